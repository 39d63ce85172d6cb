"""A host's UFL, rewritten as a cell of the filter's mesh sees it."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl.algorithms.analysis import extract_type
from ufl.core.expr import Expr
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.multifunction import MultiFunction

from oedg_fenicsx._collective import together
from oedg_fenicsx._compatibility import parent_cells


class HostExpressions:
    """Takes away restrictions to a side, and copies Functions from a parent mesh. Collective.

    Args:
        mesh: The filter's mesh.
        entity_maps: As ``dolfinx.fem.form`` takes them, or None.
    """

    def __init__(self, mesh: Mesh, entity_maps: Any) -> None:
        single = entity_maps is not None and not isinstance(entity_maps, list | tuple | dict)
        self._mesh, self._maps = mesh, [entity_maps] if single else entity_maps or []
        self._copies: dict[fem.Function, tuple[fem.Function, np.ndarray]] = {}

    def local(self, expression: Any, n: Expr | None = None) -> Any:
        """The expression on our mesh. With a normal ``n``, either side of a facet is the cell's.

        Each cell then has its own value, and the filter takes the larger of two.
        """
        if not isinstance(expression, Expr):
            return expression
        domain, known = self._mesh.ufl_domain(), {}
        kinds = (fem.Function, ufl.classes.GeometricQuantity)
        for leaf in sorted(extract_type(expression, kinds), key=lambda e: getattr(e, "_count", 0)):
            if n is not None and isinstance(leaf, ufl.FacetNormal):
                known[leaf] = n
            elif ufl.domain.extract_unique_domain(leaf) != domain:
                is_function = isinstance(leaf, fem.Function)
                if is_function or self._maps:
                    known[leaf] = self._copy(leaf) if is_function else type(leaf)(domain)
        expression = ufl.replace(expression, known) if known else expression
        return expression if n is None else map_expr_dag(_OwnSide(n), expression)

    def refresh(self) -> None:
        """Bring the copies up to date."""
        for function, (copy, cells) in self._copies.items():
            function.x.scatter_forward()
            _transfer(function, copy, cells)

    def _copy(self, function: fem.Function) -> fem.Function:
        if function not in self._copies:
            with together(self._mesh.comm):
                cells = parent_cells(
                    self._maps, self._mesh, function.function_space.mesh._cpp_object
                )
                if cells is None or (cells < 0).any():
                    raise ValueError(
                        f"The Function {function.name!r} belongs to another mesh. If the filter's "
                        "is a submesh of that, pass entity_maps as you do to dolfinx.fem.form. "
                        "Otherwise interpolate it to the filter's mesh."
                    )
            space = fem.functionspace(self._mesh, function.ufl_element())
            self._copies[function] = (
                fem.Function(space, name=function.name, dtype=function.dtype),
                cells,
            )
            self.refresh()
        return self._copies[function][0]


def _transfer(source: fem.Function, target: fem.Function, cells: np.ndarray) -> None:
    if target.ufl_element().is_mixed:
        for i in range(target.function_space.num_sub_spaces):
            _transfer(source.sub(i), target.sub(i), cells)
    else:
        target.interpolate(source, cells, np.arange(len(cells), dtype=np.int32))


class _OwnSide(MultiFunction):
    ufl_type = MultiFunction.reuse_if_untouched

    def __init__(self, n: Expr) -> None:
        super().__init__()
        self._n = n

    def restricted(self, e: Expr, operand: Expr) -> Expr:
        return operand if e.side() == "+" else ufl.replace(operand, {self._n: -self._n})
