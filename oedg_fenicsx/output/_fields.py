"""From what a user names (a solver or a Function, and a field) to something to evaluate."""

from collections.abc import Mapping, Sequence
from functools import singledispatch
from typing import Any, TypeAlias

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

from oedg_fenicsx.output._evaluate import CellPoints, Field
from oedg_fenicsx.physics.symbols import space_time
from oedg_fenicsx.solver.solution import Solution
from oedg_fenicsx.solver.solver import Solver

Source: TypeAlias = Any  # A solver, a Function, or anything else that `view_of` knows.
FieldLike: TypeAlias = "str | ufl.core.expr.Expr | None"
FieldsLike: TypeAlias = "Sequence[str] | Mapping[str, Any] | None"


class View:
    """What output reads of a source: here a Function, or anything with a ``u`` and a ``law``.

    Attributes:
        u: The state.
        t: Its time, if it has one.
        grid: The raster whose pixels it is written on by default, if any.
    """

    grid: Any = None

    def __init__(self, source: Source) -> None:
        self.source, self.t = source, getattr(source, "t", None)
        self.u: Any = source if isinstance(source, fem.Function) else getattr(source, "u", None)
        if not isinstance(self.u, fem.Function):
            raise TypeError(
                f"Expected a Solver or a DOLFINx Function, not {type(source).__name__}."
            )

    def fields(self) -> dict[str, Any]:
        """The fields that are written by default, in UFL by name."""
        u = self.u
        return {u.name: u} if self.source is u else dict(self.source.law.fields(u))

    def derived_fields(self) -> dict[str, Any]:
        """Those that can be asked for besides."""
        return {}

    def drawn(self, field: FieldLike) -> FieldLike:
        """What a picture of a field shows under any overlay."""
        return field

    def title(self, field: str) -> str | None:
        """The heading of a picture, if not the usual one."""
        return None

    def field(self, expression: Any, held: bool) -> Field:
        """An expression as it is shown, or if ``held``, of the very polynomials."""
        return Field(expression)


class _SolverView(View):
    def derived_fields(self) -> dict[str, Any]:
        return dict(self.source.law.derived_fields(self.u)) | {"damping": self.source.damping}

    def title(self, field: str) -> str | None:
        return field if self.source.steps and not self.t else None  # A steady solve takes no time.

    def field(self, expression: Any, held: bool) -> Field:
        return _SolverField(expression, self.source, held)


view_of = singledispatch(View)
view_of.register(Solver, _SolverView)


def mesh_of(source: Source) -> Mesh:
    """The mesh of a solver or a Function."""
    return view_of(source).u.function_space.mesh


def one_field(source: Source, field: FieldLike, *, held: bool = False) -> Field:
    """The field of that name or UFL expression; None stands for the whole state."""
    view, mesh = view_of(source), mesh_of(source)
    if isinstance(field, str):
        known = view.fields()
        known |= {name: e for name, e in view.derived_fields().items() if name not in known}
        if field not in known:
            names = ", ".join(map(repr, known))
            raise ValueError(f"There is no field {field!r}. Choose from {names}, or give UFL.")
        field = known[field]
    elif not isinstance(field, ufl.core.expr.Expr | None):
        raise TypeError(f"A field is a name or a UFL expression, not {field!r}.")
    chosen = view.field(view.u if field is None else field, held)
    # A trial on no cells refuses what cannot be evaluated, at once and on every rank.
    chosen.at(CellPoints(mesh, np.empty(0, dtype=np.int32), np.zeros((1, mesh.topology.dim))))
    return chosen


def several_fields(source: Source, fields: FieldsLike, *, held: bool = False) -> dict[str, Field]:
    """Fields from a list of names, or from a dictionary of names and UFL; by default the law's."""
    if fields is None:
        fields = view_of(source).fields()
    elif not isinstance(fields, Mapping):
        fields = {name: name for name in ([fields] if isinstance(fields, str) else fields)}
    if not fields or not all(isinstance(name, str) and name for name in fields):
        raise ValueError(
            "fields must be a list of names, or a dictionary from names to UFL, and not empty."
        )
    return {name: one_field(source, field, held=held) for name, field in fields.items()}


class _SolverField(Field):
    """A field at a solver's time, of its state as it is held or as its treatments show it."""

    def __init__(self, expression: Any, solver: Solver, held: bool) -> None:
        super().__init__(expression)
        self._solver, self._held, self._time = solver, held, space_time(solver.mesh)[1]

    def at(self, points: CellPoints) -> NDArray:
        u = self._solver.u
        self._time.value = self._solver.t  # Another solver may share the mesh, and so its time.
        if self._held or not len(points.cells):
            return super().at(points)
        shown = {u: points.value(u).reshape(*points.shape, -1)}
        for treatment in reversed(Solution(self._solver).treatments):
            shown |= treatment.show(u, points, shown[u])
        return super().at(points.given(shown))
