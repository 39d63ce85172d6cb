"""The damping as a term of a host's residual, for a steady code, which has no time step.

As dt tends to zero, the OE step becomes the term D u = sum over the levels j >= 1 of r_j u_j, with
the rates r_j = delta_K^0 + ... + delta_K^j. UFL cannot split u into levels. So the form is

    (D u*, v) + nu_K a(u - u*, v),

where u* is the state at the last update, and D u* is worked out then. The second part vanishes at
convergence, and gives Newton's method its Jacobian. Its form a is that of Legendre's operator on
the reference cell, whose eigenfunctions are the modes, and nu_K is the least factor with which
no eigenvalue is below its mode's rate. For degree 1 on simplices, that is the exact Jacobian.
"""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from oedg_fenicsx._collective import together
from oedg_fenicsx._compatibility import interpolation_points
from oedg_fenicsx.filters.host_values import HostValues
from oedg_fenicsx.filters.oe import OEFilter
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.modal.layout import Layout


class DampingTerm:
    """A filter's damping as a UFL form, to add to ``div flux(u) - source``. All is collective.

    Like the filter, it changes no cell's (weighted) mean, so the scheme stays conservative.

    Args:
        oe: The filter, whose options apply. Its ``damping`` shows the coefficients in use.
        u: The unknown Function, or a list with one for each of the filter's spaces. For a part of a
            mixed space, the whole.
        v: The test function of the filter's space, or a list of them.

    Attributes:
        form: The term, which is linear in ``u``. It is zero until the first `update`.
    """

    def __init__(self, oe: OEFilter, u: Any, v: Any) -> None:
        if not isinstance(oe, OEFilter):
            raise TypeError(f"DampingTerm needs an OEFilter, not {type(oe).__name__}.")
        self._oe, self._host = oe, oe._host
        cells, spaces, listed = self._host.cells, self._host.layout, self._host.one_for_each_space
        self._u, tests = listed(u), listed(v, " to test with")
        if any(not isinstance(f, fem.Function) or f.function_space.component() for f in self._u):
            raise TypeError("u must be the Function that you solve for, and not a part of it.")
        self._frozen = [fem.Function(f.function_space, dtype=f.dtype) for f in self._u]  # u*
        self._damped = [f.copy() for f in self._frozen]  # D u*
        self._values = [HostValues(space) for space in spaces]
        with together(cells.comm):
            for values, function in zip(self._values, self._damped, strict=True):
                values.accept(function)
        self._delta: Floats | None = None
        self._nu = fem.Function(fem.functionspace(cells.mesh, ("DG", 0)), dtype=oe.damping.dtype)
        metric, self._eigenvalues = _legendre_operator(cells)

        integrand = 0
        for i, (space, test) in enumerate(zip(spaces, tests, strict=True)):
            now, then, damped = (_part(f[i], space) for f in (self._u, self._frozen, self._damped))
            if getattr(test, "ufl_shape", None) != now.ufl_shape:
                raise ValueError(f"v must be a test function of the shape {now.ufl_shape}.")
            slope = ufl.dot(ufl.grad(now) - ufl.grad(then), metric)
            integrand += ufl.inner(damped, test) + self._nu * ufl.inner(slope, ufl.grad(test))
        degree = 2 * cells.basis.degree + cells.geometry.determinant_degree
        if cells.weight:
            integrand, degree = cells.weight.expression * integrand, degree + cells.weight.degree
        self.form: ufl.Form = integrand * ufl.dx(cells.mesh, degree=degree)

    def update(self, relaxation: float = 1.0) -> None:
        """Refresh the term from ``u`` as it is now, before a Newton step.

        Args:
            relaxation: How far the coefficients move from their last values towards those of ``u``,
                from 0, which freezes them, to 1. The first call moves them all the way.
        """
        if not 0 <= relaxation <= 1:
            raise ValueError(f"relaxation must be from 0 to 1, not {relaxation}.")
        for function, frozen, damped in zip(self._u, self._frozen, self._damped, strict=True):
            function.x.scatter_forward()
            frozen.x.array[:] = damped.x.array[:] = function.x.array
        self._oe.apply(self._damped, 0.0)
        self._oe.damping.x.scatter_forward()
        delta = self._oe.damping.x.array
        if self._delta is not None:
            delta[:] = self._delta + relaxation * (delta - self._delta)
        self._delta = delta.copy()

        cells, layout = self._host.cells, self._host.layout
        rates = np.cumsum(delta.reshape(-1, cells.basis.degree + 1), axis=1)  # (cells, levels)
        rates[:, 0] = 0
        self._nu.x.array[:] = (rates[:, cells.basis.levels] / self._eigenvalues.clip(1)).max(axis=1)
        for values, frozen, damped in zip(self._values, self._frozen, self._damped, strict=True):
            damped.x.array[:] = frozen.x.array  # Any bounds of the filter are no part of the term.
            values.read(ghosts=False)
        state = _side_by_side([values.array for values in self._values], layout)
        if self._host.equilibrium:
            state -= _side_by_side(self._host.equilibrium, layout)
        _scale_levels(state, rates, cells, layout)
        blocks = np.hsplit(state, np.cumsum(layout.widths)[:-1])
        for values, block in zip(self._values, blocks, strict=True):
            values.array[:] = block.ravel()
            values.write()


def _legendre_operator(cells: Cellwise) -> tuple[Expr, np.ndarray]:
    """The matrix A of ``a(u, v) = (A grad u, grad v)``, and the eigenvalue of each mode."""
    mesh, basis = cells.mesh, cells.basis
    space = fem.functionspace(mesh, ("DG", 1, (basis.dim,)))
    X = fem.Function(space, dtype=mesh.geometry.x.dtype)  # The reference coordinates.
    X.x.array[:] = np.resize(interpolation_points(space), len(X.x.array))
    if basis.exponents is None:
        matrix, eigenvalues = (
            ufl.diag(X) - ufl.outer(X, X),
            basis.levels * (basis.levels + basis.dim),
        )
    else:
        matrix = ufl.diag(X - ufl.elem_mult(X, X))
        eigenvalues = (basis.exponents * (basis.exponents + 1)).sum(axis=1)
    return ufl.Jacobian(mesh) * matrix * ufl.Jacobian(mesh).T, eigenvalues


def _side_by_side(arrays: list[Floats], layout: Layout) -> Floats:
    """The values of all spaces, with a row for each cell."""
    return np.hstack([a.reshape(-1, width) for a, width in zip(arrays, layout.widths, strict=True)])


def _scale_levels(state: Floats, rates: Floats, cells: Cellwise, layout: Layout) -> None:
    """Multiply each level by its rate, in place, and give each cell the mean zero."""
    means = cells.mode_means(np.arange(len(state), dtype=np.int32))
    for part in layout.parts:
        size = part.to_modes.shape[1]
        block = state[:, part.column : part.column + size * part.count]
        modes = rates[:, part.levels, None] * (part.to_modes @ block.reshape(-1, size, part.count))
        mean = np.einsum("cj,cjn->cn", means, modes[:, : means.shape[1]])
        modes[:, 0] -= mean / cells.basis.constant
        block[:] = (np.linalg.pinv(part.to_modes) @ modes).reshape(block.shape)


def _part(function: fem.Function, space: fem.FunctionSpace) -> Expr:
    """The part of a Function that is in a space, as UFL."""
    part, given = function, function.function_space
    for index in space.component():
        if given.ufl_element() != space.ufl_element():
            part, given = ufl.split(part)[index], given.sub(index)
    return part
