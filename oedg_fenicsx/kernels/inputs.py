"""What pointwise functions read besides their arguments: numbers, and fields that vary in space."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from oedg_fenicsx.expressions.lowering import NotPointwiseError
from oedg_fenicsx.kernels.jit import compile_expression
from oedg_fenicsx.kernels.kernel import Kernel
from oedg_fenicsx.kernels.pointwise import Pointwise
from oedg_fenicsx.meshes.geometry import Cells, Geometry
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.physics.symbols import Fixed


class Inputs:
    """The data of a `Pointwise`, for a kernel's ``struct inputs``. Creating it is collective.

    Args:
        pointwise: The functions, all of which have been added.
        geometry: The cells.
        points: The reference points where they are evaluated, (P, d).
        pack: Makes the kernel's array ``field`` from `values`.
        meanings: For placeholders among the fields, what to evaluate in their place.
    """

    def __init__(
        self,
        pointwise: Pointwise,
        geometry: Geometry,
        points: Floats,
        pack: Callable[[Callable[[Cells], Floats]], Floats],
        meanings: Mapping[Expr, Expr] | None = None,
    ) -> None:
        self._pointwise = pointwise
        self._wanted = [((meanings or {}).get(e, e), part) for e, part in pointwise.fields]
        self._geometry, self._points, self._pack = geometry, points, pack
        distinct = list(dict.fromkeys(expression for expression, _ in self._wanted))
        self._compiled = {
            e: self._compile(e) for e in distinct if not isinstance(e, ufl.SpatialCoordinate)
        }
        functions = (f for e in distinct for f in ufl.algorithms.extract_coefficients(e))
        self._functions = [f for f in dict.fromkeys(functions) if not isinstance(f, Fixed)]
        self._seen: list[np.ndarray] | None = None
        self._members = {"parameter": pointwise.parameters()}
        self._has_constants = pointwise.has_constants

    def refresh(self, kernel: Kernel, member: str) -> None:
        """Give a kernel the present values. ``member`` may be dotted. Collective."""
        kernel.bind_at(member, self.members())

    def members(self) -> dict[str, Floats]:
        """The arrays ``parameter`` and ``field``, which is new only if it changed. Collective."""
        if self._has_constants:
            self._members["parameter"][:] = self._pointwise.parameters()
        if self._seen is not None and not self._functions:
            return self._members
        for function in self._functions:
            function.x.scatter_forward()
        # Comparing is far cheaper than evaluating, and most coefficients never change.
        arrays = [function.x.array for function in self._functions]
        if self._seen is None or not all(map(np.array_equal, arrays, self._seen)):
            self._seen = [array.copy() for array in arrays]
            if self._wanted:
                self._members = self._members | {"field": self._pack(self.values)}
        return self._members

    def values(self, cells: Cells) -> Floats:
        """The fields in some cells, shape (C, P, fields)."""
        result = np.empty((len(cells), len(self._points), len(self._wanted)))
        evaluated: dict[Expr, Any] = {}
        for i, (expression, component) in enumerate(self._wanted if len(cells) else []):
            if expression not in evaluated:
                evaluated[expression] = self._evaluate(expression, cells)
            result[..., i] = evaluated[expression][:, :, *component]
        return result

    def _evaluate(self, expression: Expr, cells: Cells) -> Floats:
        if expression not in self._compiled:
            return self._geometry.positions(cells, self._points)
        values = self._compiled[expression].eval(self._geometry.mesh, cells.astype(np.int32))
        return values.reshape(len(cells), len(self._points), *expression.ufl_shape)

    def _compile(self, expression: Expr) -> fem.Expression:
        mesh = self._geometry.mesh
        if ufl.domain.extract_unique_domain(expression) != mesh.ufl_domain():
            raise NotPointwiseError(f"{expression} belongs to another mesh")
        for function in ufl.algorithms.extract_coefficients(expression):
            if not isinstance(function, fem.Function) or np.iscomplexobj(function.x.array):
                raise NotPointwiseError(f"{function} is not a real DOLFINx Function")
            if function.ufl_element().is_quadrature:
                raise NotPointwiseError(f"{function} has values at quadrature points only")
        real = mesh.geometry.x.dtype
        return compile_expression(expression, self._points.astype(real), mesh.comm, real)
