"""Errors against an exact solution."""

from collections.abc import Callable
from typing import NamedTuple

from mpi4py import MPI

import basix
import numpy as np
import ufl
from numpy.typing import ArrayLike, NDArray

from oedg_fenicsx._collective import together
from oedg_fenicsx._hooks import ends_together
from oedg_fenicsx.output._evaluate import CellPoints, Field, geometry_element, in_chunks
from oedg_fenicsx.output._fields import FieldLike, Source, mesh_of, one_field
from oedg_fenicsx.solver.solution import Solution
from oedg_fenicsx.solver.solver import Solver


class ErrorNorms(NamedTuple):
    """The L1, L2 and maximum norms of an error."""

    l1: float
    l2: float
    linf: float


@ends_together
def error_norms(
    source: Source,
    exact: "Callable[[NDArray], ArrayLike] | ufl.core.expr.Expr",
    field: FieldLike = None,
    *,
    average: bool = False,
    quadrature_degree: int | None = None,
) -> ErrorNorms:
    """Measure the difference between a field and an exact solution. Collective.

    For a vector, the difference at a point is its Euclidean length. A solver's field is that of
    the polynomials that it holds, with nothing clipped for display.
    For an axisymmetric solver, the integrals are over the body of revolution.

    Args:
        source: A solver or a Function.
        exact: A function of `x`, shape (3, n), as `Function.interpolate` takes it; or UFL.
        field: A field's name or a UFL expression; by default the whole state.
        average: Divide the integrals by the volume of the domain.
        quadrature_degree: By default 2k + 8, more on curved cells. The maximum is taken over
            the points of this rule.

    Returns:
        The named tuple ``(l1, l2, linf)``.
    """
    mesh, chosen = mesh_of(source), one_field(source, field, held=True)
    if quadrature_degree is None:
        quadrature_degree = 2 * chosen.degree + 6 + 2 * geometry_element(mesh).degree
    reference, weights = basix.make_quadrature(mesh.basix_cell(), quadrature_degree)

    sums, largest = np.zeros(3), np.zeros(1)  # Integrals of 1, |error| and |error|^2.
    with together(mesh.comm):
        truth = Field(exact) if isinstance(exact, ufl.core.expr.Expr) else exact
        for points in in_chunks(mesh, np.asarray(reference)):
            values = chosen.at(points)
            error = np.linalg.norm(values - exact_values(truth, points, values.shape[-1]), axis=-1)
            dx = weights * _volume_scale(points.jacobian)
            if isinstance(source, Solver):
                dx = dx * Solution(source).problem.cells.ring_lengths(points.x)
            sums += dx.sum(), (error * dx).sum(), (error**2 * dx).sum()
            largest = np.maximum(largest, error.max())
    mesh.comm.Allreduce(MPI.IN_PLACE, sums)
    mesh.comm.Allreduce(MPI.IN_PLACE, largest, op=MPI.MAX)
    l1, squared = sums[1:] / (sums[0] if average else 1.0)
    # MPI's maximum may drop a NaN, but its sum never does.
    linf = np.nan if np.isnan(l1) else largest[0]
    return ErrorNorms(float(l1), float(np.sqrt(squared)), float(linf))


def exact_values(
    exact: Callable[[NDArray], ArrayLike] | Field, points: CellPoints, components: int
) -> NDArray:
    """A user's exact solution at `points`, shape (cells, points, components)."""
    count = points.shape[0] * points.shape[1]
    if isinstance(exact, Field):
        values = exact.at(points).reshape(count, -1).T
    elif callable(exact):
        result = exact(points.x.reshape(count, 3).T.copy())
        # Constant components may be plain numbers.
        rows = result if isinstance(result, list | tuple) else np.atleast_2d(result)
        if any(np.size(row) not in (1, count) for row in rows):
            raise ValueError("exact must return the shape (n,) or (components, n) for n points.")
        values = np.array([np.broadcast_to(row, count) for row in rows], dtype=float)
    else:
        raise TypeError(f"exact must be a function of x or a UFL expression, not {exact!r}.")
    if len(values) != components:
        raise ValueError(
            f"exact has {len(values)} component(s), but the field has {components}. "
            "Name the field to compare with."
        )
    return values.T.reshape(*points.shape, components)


def _volume_scale(jacobian: NDArray) -> NDArray:
    if jacobian.shape[-1] == jacobian.shape[-2]:
        return np.abs(np.linalg.det(jacobian))
    return np.sqrt(np.linalg.det(jacobian.swapaxes(-1, -2) @ jacobian))
