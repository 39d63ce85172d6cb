"""Running a `Pipeline` on the Functions of a host: someone else's DG code."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeAlias

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem

from oedg_fenicsx._collective import together
from oedg_fenicsx.filters.host_expressions import HostExpressions
from oedg_fenicsx.filters.host_values import HostValues
from oedg_fenicsx.filters.pipeline import Failure, Pipeline
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.kernels.sweep import Sweep
from oedg_fenicsx.kernels.weight import Weight
from oedg_fenicsx.modal.layout import Layout
from oedg_fenicsx.physics.law import ConservationLaw
from oedg_fenicsx.physics.law_hooks import check_state
from oedg_fenicsx.physics.symbols import state_symbol

Spaces: TypeAlias = fem.FunctionSpace | Sequence[fem.FunctionSpace]


class Host:
    """A host's spaces, and the checks on what is to be filtered in them. Collective.

    Attributes:
        equilibrium: An array for each space, which `filter` keeps current; or None.
    """

    def __init__(
        self,
        spaces: Spaces,
        law: ConservationLaw | None,
        equilibrium: Any,
        weight: Any,
        entity_maps: Any,
    ) -> None:
        self.layout = layout = Layout(spaces)
        if law is not None:
            state = state_symbol(layout.mesh.ufl_domain(), layout.num_components)
            check_state(law, state, "The space")
        self.expressions = HostExpressions(layout.mesh, entity_maps)
        self._weight = self.expressions.local(
            ufl.as_ufl(weight) if isinstance(weight, Real) else weight
        )
        self.cells = self._cells(Sweep(layout.mesh))
        self._state = [HostValues(space) for space in layout]
        self._equilibrium = [] if equilibrium is None else [HostValues(space) for space in layout]
        if equilibrium is not None:
            with together(self.cells.comm):
                self._accept_equilibrium(equilibrium)
        self.equilibrium = [values.array for values in self._equilibrium] or None

    def follow(self) -> bool:
        """Renew `cells` if the mesh or the weight has changed. If so, a pipeline must be too."""
        cells = self.cells
        self.expressions.refresh()
        if cells.comm.allreduce(cells.geometry.has_moved(), op=MPI.LOR):
            self.cells = self._cells(Sweep(cells.mesh))
        elif cells.weight and cells.weight.has_changed():
            self.cells = self._cells(cells.sweep)
        return self.cells is not cells

    def filter(self, pipeline: Pipeline, u: Any, dt: Any) -> Failure | None:
        """Filter Functions or PETSc vectors in place, unless the survey finds a failure."""
        with together(self.cells.comm):
            for values, item in zip(self._state, self.one_for_each_space(u), strict=True):
                values.accept(item)
            dt = _checked_step(dt)
        for values in self._equilibrium:
            values.read(ghosts=True)
        for values in self._state:
            values.read(ghosts=pipeline.reads_ghosts)

        if failure := pipeline.treat([values.array for values in self._state], dt):
            return failure
        for values in self._state:
            values.write()
        return None

    def _cells(self, sweep: Sweep) -> Cellwise:
        weight = None if self._weight is None else Weight(self._weight, sweep.geometry)
        return Cellwise(sweep, self.layout.basis, self.layout.num_components, weight)

    def _accept_equilibrium(self, equilibrium: Any) -> None:
        given = self.one_for_each_space(equilibrium, " as the equilibrium")
        for values, item in zip(self._equilibrium, given, strict=True):
            if item is None:
                continue
            if not isinstance(item, fem.Function):
                raise TypeError(
                    f"The equilibrium must be a Function, not {type(item).__name__}. "
                    "Interpolate it into the filter's space."
                )
            try:
                values.accept(item)
            except ValueError:
                raise ValueError(
                    "The equilibrium is from another space than the filter's. "
                    "Interpolate it into the filter's space."
                ) from None

    def one_for_each_space(self, u: Any, role: str = "") -> list[Any]:
        """What a user has given, as a list."""
        given = list(u) if isinstance(u, list | tuple) else [u]
        if len(given) != len(self._state):
            raise ValueError(
                f"The filter is for {len(self._state)} space(s), but got {len(given)} "
                f"Function(s){role}. Pass one for each space, in the same order."
            )
        return given


def _checked_step(dt: Any) -> float:
    step = np.asarray(dt.value if isinstance(dt, fem.Constant) else dt)
    if step.shape != () or step.dtype.kind not in "fiu" or not 0 <= step < np.inf:
        raise ValueError(f"dt must be a finite number that is not negative, not {dt!r}.")
    return float(step)
