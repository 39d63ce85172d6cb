"""Where a law's medium changes: making such changes coefficients, and finding their facets."""

from operator import itemgetter
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la
from ufl.algorithms.analysis import extract_type
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals

from oedg_fenicsx.expressions.arrays import Evaluator, scalar_entries
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.kernels.inputs import Inputs
from oedg_fenicsx.kernels.pointwise import Pointwise
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.physics.law import ConservationLaw, flux_of, with_methods

# A cell lies on a slope, not beside an interface, if it has both a higher and a lower neighbour by
# this fraction of the jump.
_GRADED = 0.1
# A jump below this fraction of the coefficient is that of a smooth medium's approximation.
_SMALL = 1e-3


def with_regions(law: ConservationLaw, cells: Cellwise, u: Expr) -> ConservationLaw:
    """The law, or a copy in which conditions such as ``x[0] < 0.5`` are DG0 Functions. Collective.

    On the facet between two such regions, the position alone does not say which side is meant.
    """
    geometry, indicators = cells.geometry, {}
    points = reference.quadrature(geometry.cell, 2).points
    for key, value in sorted(_conditions_of_position(flux_of(law, u)).values(), key=itemgetter(0)):
        parts = (geometry.positions(some, points) for some in geometry.cell_chunks())
        holds = np.concatenate([_AtPositions(x).value(value) + 0 * x[..., 0] for x in parts])
        cuts_cells = any(cells.comm.allgather(bool(np.ptp(holds, axis=1).any())))
        if not cuts_cells and key not in indicators:
            indicators[key] = fem.Function(fem.functionspace(cells.mesh, ("DG", 0)))
            indicators[key].x.array[:] = holds[:, 0]
    if not indicators:
        return law

    def swap(result: Any) -> Any:
        if isinstance(result, list | tuple):
            return type(result)(map(swap, result))
        if not isinstance(result, Expr):
            return result
        found = _conditions_of_position(result).items()
        return ufl.replace(
            result, {c: ufl.gt(indicators[key], 0.5) for c, (key, _) in found if key in indicators}
        )

    def swapped(method: Any) -> Any:
        return lambda *arguments: swap(method(*arguments))

    names = ("flux", "wave_speed", "wave_range")
    return with_methods(law, **{name: swapped(getattr(law, name)) for name in names})


def _conditions_of_position(expression: Expr) -> dict[Expr, tuple[str, Expr]]:
    """The comparisons that read only the position, each with a key and its value as 0 or 1."""
    found = {}
    plain = ufl.SpatialCoordinate | ufl.classes.ConstantValue | ufl.classes.MultiIndex
    for condition in extract_type(
        expression, (ufl.classes.LT, ufl.classes.LE, ufl.classes.GT, ufl.classes.GE)
    ):
        leaves = list(traverse_unique_terminals(condition))
        if all(isinstance(leaf, plain) for leaf in leaves) and not any(
            o.ufl_free_indices for o in condition.ufl_operands
        ):
            (value,) = scalar_entries(ufl.conditional(condition, 1.0, 0.0))
            found[condition] = (str(value), value)
    return found


class _AtPositions(Evaluator):
    def __init__(self, x: Floats) -> None:
        super().__init__()
        self._x = x

    def _leaf(self, e: Expr) -> Any:
        if not isinstance(e, ufl.classes.Indexed):  # NumPy lacks it, so let it seem to cut cells.
            return np.arange(self._x.shape[1]) + 0 * self._x[..., 0]
        return self._x[..., int(e.ufl_operands[1][0])]


class Interfaces:
    """The facets between two media, where the state jumps with no shock. All is collective.

    Args:
        cells: The cells.
        coefficients: Those of the flux that may jump.
    """

    def __init__(self, cells: Cellwise, coefficients: list[Expr]) -> None:
        self._cells, pointwise = cells, Pointwise()
        pointwise.function([entry for c in coefficients for entry in scalar_entries(c)], {})
        midpoints = reference.facet_midpoints(cells.basis.cell)
        every = np.arange(cells.geometry.num_cells, dtype=np.int32)
        self._inputs = Inputs(pointwise, cells.geometry, midpoints, lambda values: values(every))
        cell_map = cells.mesh.topology.index_map(cells.basis.dim)
        self._slopes = la.vector(cell_map, len(pointwise.fields))
        self._values: Floats | None = None

    def update(self) -> np.ndarray | None:
        """Which facets of the owned cells are interfaces, if that may have changed; else None."""
        values = self._inputs.members()["field"]  # (cells, F, coefficients)
        if not self._cells.comm.allreduce(values is not self._values):
            return None
        self._values, pairs = values, self._cells.sweep.pairs
        own = values[: len(pairs.neighbour)]
        inner = (pairs.neighbour >= 0)[..., None]
        rise = np.where(inner, values[pairs.neighbour, pairs.neighbour_facet] - own, 0)

        slopes = self._slopes.array.reshape(len(values), values.shape[2])
        slopes[: len(own)] = np.minimum(rise.max(axis=1), -rise.min(axis=1))
        self._slopes.scatter_forward()
        graded = np.maximum(slopes[: len(own), None], slopes[pairs.neighbour])
        size = np.abs(own) + np.abs(own + rise)
        return (np.abs(rise) > np.maximum(graded / _GRADED, _SMALL * size)).any(axis=2)
