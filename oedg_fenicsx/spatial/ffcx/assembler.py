"""The reference assembler: DOLFINx assembles the UFL form."""

from functools import cached_property
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la

from oedg_fenicsx.filters.pipeline import Pipeline
from oedg_fenicsx.kernels.jit import compile_form
from oedg_fenicsx.spatial.assembler import Update
from oedg_fenicsx.spatial.discretisation import Discretisation
from oedg_fenicsx.spatial.ffcx.form import residual_form
from oedg_fenicsx.spatial.mass import inverse_mass


class FfcxAssembler:
    """An `Assembler` for anything that UFL can say. Creating it is collective.

    Args:
        problem: The problem.
        pipeline: What surveys each result.
        options: Keyword arguments for ``dolfinx.fem.form``.
    """

    def __init__(self, problem: Discretisation, pipeline: Pipeline, **options: Any) -> None:
        cells, geometry = problem.cells, problem.cells.geometry
        self._pipeline, self._position = pipeline, cells.sweep.position[: geometry.num_owned]
        self._state, self._vector = fem.Function(problem.space), fem.Function(problem.space)
        form = residual_form(problem, self._state)
        self._ufl, self._options, self._form = form, options, compile_form(form, **options)
        own = [f.x.array for f in (problem.rest, self._state) if f is not None]
        self._functions = [
            f
            for f in form.coefficients()
            if not any(np.may_share_memory(f.x.array, a) for a in own)
        ]
        self._shape = (geometry.num_owned, cells.basis.size, cells.num_components)
        owned = np.arange(geometry.num_owned, dtype=np.int32)
        if cells.orthogonal:
            self._apply: Any = np.multiply
            self._inverse = (
                1 / geometry.determinants(owned, problem.cell_rule.points[:1])[..., None]
            )
        else:
            self._apply, self._inverse = np.matmul, inverse_mass(cells, problem.cell_rule, owned)

    def work_vector(self) -> la.Vector:
        """See `Assembler`."""
        return fem.Function(self._state.function_space).x

    def begin(self, update: Update) -> None:
        """See `Assembler`."""
        self._state.x.array[:] = update.source
        for function in self._functions:
            function.x.scatter_forward()
        self._waiting = [update]

    def _carry_out(self, update: Update) -> None:
        self._vector.x.array[:] = 0
        fem.assemble_vector(self._vector.x.array, self._form)
        self._vector.x.scatter_reverse(la.InsertMode.add)

        owned = slice(int(np.prod(self._shape)))
        with np.errstate(all="ignore"):  # The survey reports what is not finite.
            moments = self._vector.x.array[owned].reshape(self._shape)
            if update.fractions is not None:
                moments = moments * update.fractions.ravel()[self._position, None, None]
            rate = self._apply(self._inverse, moments).ravel()
            result = update.own * update.source[owned] + update.step * rate
            for weight, array in update.others:
                result += weight * array[owned]
        if update.copy is not None:
            update.copy[:] = update.source
        if update.rate is not None:
            update.rate[owned] = rate
        if update.target is not None:
            update.target[owned] = result
            self._pipeline.survey()

    def outflows(self) -> np.ndarray:
        """See `Assembler`. The first use is collective."""
        return np.array([-fem.assemble_scalar(form) for form in self._inflows])

    @cached_property
    def _inflows(self) -> list[fem.Form]:
        """For each condition, its part of the residual, tested with 1 in the first component."""
        (v,), integrals = self._ufl.arguments(), self._ufl.integrals_by_type("exterior_facet")
        one = fem.Constant(
            v.ufl_function_space().mesh, np.eye(self._shape[2])[0].reshape(v.ufl_shape)
        )
        numbers = sorted({integral.subdomain_id() for integral in integrals})
        parts = (ufl.Form([i for i in integrals if i.subdomain_id() == n]) for n in numbers)
        return [compile_form(ufl.replace(part, {v: one}), **self._options) for part in parts]

    def advance(self, first: int, last: int) -> None:
        """See `Assembler`. The first call does all the work, and is collective."""
        if self._waiting:
            self._carry_out(self._waiting.pop())
