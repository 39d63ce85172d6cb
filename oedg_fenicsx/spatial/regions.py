"""Coefficients that are written as conditionals of the position, such as ``x[0] < 0.5``.

On the facet between two such regions, the position alone does not say which side is meant. So a
comparison of a with b gets a Function that says for each cell whether a < b all over it, and
whether a > b. The terms then see a coefficient that jumps. Where neither holds, the comparison
itself is used.
"""

from functools import partial
from typing import Any

import basix
import numpy as np
import ufl
from dolfinx import fem
from ufl import classes
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.multifunction import MultiFunction
from ufl.corealg.traversal import traverse_unique_terminals, unique_pre_traversal

from oedg_fenicsx.expressions.arrays import scalar_entries
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.kernels.jit import compile_expression
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.physics.law import ConservationLaw, with_methods
from oedg_fenicsx.physics.symbols import Number

# Whether each comparison holds where a < b, and where a > b.
_HOLDS = {"<": (1, 0), "<=": (1, 0), ">": (0, 1), ">=": (0, 1), "==": (0, 0), "!=": (1, 1)}
_ON_FACETS = ("flux", "wave_speed", "wave_range", "viscous_flux", "diffusivity", "nonconservative")


class Regions:
    """The regions of a law's terms. All is collective.

    Args:
        cells: The cells.
        terms: Those that are evaluated on facets; None for a missing one.
    """

    def __init__(self, cells: Cellwise, terms: list[Expr | None]) -> None:
        given = [term for term in terms if term is not None]
        # A comparison of a Function that is used besides may be a guard, as of a division.
        used = {f for term in given for f in extract_coefficients(_rewrite(term, _without))}
        found = (_difference(e) for term in given for e in unique_pre_traversal(term))
        self._regions = {
            level: region
            for level in dict.fromkeys(e for e in found if e is not None)
            if not used & set(extract_coefficients(level))
            and ((region := _Region(cells, level)).data or region.has_interface)
        }

    def update(self) -> None:
        """Follow the Constants and Functions in the comparisons."""
        for region in self._regions.values():
            region.update()

    def in_law(self, law: ConservationLaw) -> ConservationLaw:
        """The law, or a variant of it that reads the regions."""
        if not self._regions:
            return law
        members = {name: value for name, value in vars(law).items() if isinstance(value, Expr)}
        for name in _ON_FACETS:
            members[name] = getattr(law, name)
        return with_methods(
            law, **{name: self._read(m, name == "nonconservative") for name, m in members.items()}
        )

    def _read(self, item: Any, blend: bool) -> Any:
        if isinstance(item, Expr):
            return _rewrite(item, partial(self._conditional, blend))
        if isinstance(item, list | tuple | np.ndarray):
            return [self._read(entry, blend) for entry in item]
        return (lambda *given: self._read(item(*given), blend)) if callable(item) else item

    def _conditional(self, blend: bool, condition: Expr, yes: Expr, no: Expr) -> Expr:
        """With ``blend``, the coefficient has a gradient, and follows a straight path."""
        if not any(_difference(e) in self._regions for e in unique_pre_traversal(condition)):
            return ufl.conditional(condition, yes, no)
        truth = self._truth(condition)
        return no + truth * (yes - no) if blend else ufl.conditional(truth > 0.5, yes, no)

    def _truth(self, condition: Expr) -> Expr:
        """1 where a condition holds, and 0 where not."""
        match condition, condition.ufl_operands:
            case classes.NotCondition(), (inner,):
                return 1 - self._truth(inner)
            case classes.AndCondition(), (a, b):
                return self._truth(a) * self._truth(b)
            case classes.OrCondition(), (a, b):
                return 1 - (1 - self._truth(a)) * (1 - self._truth(b))
        pointwise = ufl.conditional(condition, 1.0, 0.0)
        if (region := self._regions.get(_difference(condition))) is None:
            return pointwise
        (below, above), holds = region.sides, _HOLDS[condition._name]
        return holds[0] * below + holds[1] * above + (1 - below - above) * pointwise


class _Region:
    """The cells on either side of the zeros of a scalar.

    Attributes:
        sides: Whether it is negative in a cell, and whether positive. It is zero everywhere unless
            such cells meet. Its degree is 1, or UFL would drop its gradient, and with it its jump.
        data: The values of the Constants and Functions that it holds.
    """

    def __init__(self, cells: Cellwise, level: Expr) -> None:
        self._cells, cell = cells, cells.basis.cell
        self._inner = reference.quadrature(cell, 2).points
        corners = basix.geometry(cell) + 1e-6 * (reference.centre(cell) - basix.geometry(cell))
        self._level = compile_expression(level, np.vstack([self._inner, corners]), cells.comm)
        self.sides = fem.Function(fem.functionspace(cells.mesh, ("DG", 1, (2,))))
        leaves = list(traverse_unique_terminals(level))
        self._functions = extract_coefficients(level)
        self.data = [f.x.array for f in self._functions]
        self.data += [c.value for c in leaves if isinstance(c, fem.Constant)]
        self._find()

    def update(self) -> None:
        if self.data and self._cells.comm.allreduce(
            not all(map(np.array_equal, self.data, self._seen))
        ):
            self._find()

    def _find(self) -> None:
        cells, neighbour = self._cells, self._cells.sweep.pairs.neighbour
        for function in self._functions:
            function.x.scatter_forward()
        self._seen = [array.copy() for array in self.data]
        every = np.arange(cells.geometry.num_cells, dtype=np.int32)
        signs = np.sign(self._level.eval(cells.mesh, every)).reshape(
            len(every), len(self._level.X())
        )
        # If no cell is cut at its inner points, a rounded mesh or a polygon follows the interface.
        if not cells.comm.allreduce(np.ptp(inner := signs[:, : len(self._inner)], axis=1).any()):
            signs = inner
        sign = np.where(np.ptp(signs, axis=1) == 0, signs[:, 0], np.nan)
        meet = (abs(sign[neighbour] - sign[: len(neighbour), None]) > 0) & (neighbour >= 0)
        self.has_interface = any(cells.comm.allgather(meet.any()))
        sides = np.c_[sign < 0, sign > 0] * self.has_interface
        self.sides.x.array[:] = np.repeat(
            sides, self.sides.function_space.dofmap.list.shape[1], 0
        ).ravel()


def _difference(e: Expr) -> Expr | None:
    """If a comparison of a with b is continuous in space, with no state or time, a - b."""
    if not isinstance(e, classes.BinaryCondition) or e._name not in _HOLDS:
        return None
    varies = False
    for leaf in traverse_unique_terminals(e):
        if isinstance(leaf, fem.Function | ufl.SpatialCoordinate):
            varies |= isinstance(leaf, ufl.SpatialCoordinate) or leaf.ufl_element() in ufl.H1
        elif isinstance(leaf, Number) or not isinstance(
            leaf, fem.Constant | classes.ConstantValue | classes.MultiIndex | classes.Label
        ):
            return None
    a, b = e.ufl_operands
    return scalar_entries(a - b)[0] if varies and not (a - b).ufl_free_indices else None


def _without(condition: Expr, yes: Expr, no: Expr) -> Expr:
    return yes + no


def _rewrite(expression: Expr, conditional: Any) -> Expr:
    """An expression with ``conditional(condition, yes, no)`` in place of each of its own."""

    class Rewriter(MultiFunction):
        ufl_type = MultiFunction.reuse_if_untouched

        def conditional(self, _: Expr, *operands: Expr) -> Expr:
            return conditional(*operands)

    return map_expr_dag(Rewriter(), expression)
