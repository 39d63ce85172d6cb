"""A steady solve as its user sees it: arguments, callbacks, the history, and failure."""

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from importlib.util import find_spec
from numbers import Integral, Real
from typing import Any

import numpy as np
from dolfinx import fem

from oedg_fenicsx._collective import together
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.physics.fluxes import differentiable_fluxes
from oedg_fenicsx.steady.equation import Equation
from oedg_fenicsx.stepping import loop
from oedg_fenicsx.stepping.callback import Outcome
from oedg_fenicsx.stepping.integrator import Integrator


class ConvergenceError(RuntimeError):
    """`Solver.solve_steady` has found no steady state. The solver holds the best state it met.

    Attributes:
        history: The residuals, as `Solver.solve_steady` would have returned them.
    """

    def __init__(self, message: str, history: Floats | None = None) -> None:
        super().__init__(message)
        self.history = history


@dataclass(frozen=True)
class Iteration:
    """How far a steady solve is; see `Solver`."""

    number: int
    degree: int
    residual: float
    reduction: float
    tolerance: float


def iteration_of(solver: Any) -> Iteration | None:
    """That of a solver. Callbacks may also be given a user's own object, which has none."""
    found = getattr(solver, "iteration", None)
    return found if isinstance(found, Iteration) else None


def solve_steady(
    solver: Any,
    integrator: Integrator,
    tolerance: float,
    max_iterations: int | None,
    callbacks: Any,
    petsc_options: Mapping[str, Any] | None,
) -> Floats:
    """See `Solver.solve_steady`."""
    _check_arguments(integrator, tolerance, max_iterations, petsc_options)
    integrator.u.x.scatter_forward()
    parts = integrator.refresh()
    parts.before_step()
    equation = Equation(parts, parts.settings.vectors, parts.settings.bounds, parts.settings.oe)
    arguments = tolerance, max_iterations, petsc_options
    with differentiable_fluxes(solver.mesh):
        return _Solve(integrator, equation, solver.damping, *arguments).run(solver, callbacks)


def _check_arguments(integrator: Integrator, tolerance: Any, most: Any, options: Any) -> None:
    with together(integrator.comm):
        if find_spec("petsc4py") is None:
            raise ImportError("solve_steady needs petsc4py. Install it with DOLFINx.")
        if not (isinstance(tolerance, Real) and 0 < float(tolerance) < 1):
            raise ValueError(
                "tolerance is the factor by which the residual is to fall, and must be between 0 "
                f"and 1, such as 1e-8, not {tolerance!r}."
            )
        if most is not None and not (isinstance(most, Integral) and int(most) > 0):
            raise ValueError(f"max_iterations must be a positive whole number, not {most!r}.")
        if options is not None and not (
            isinstance(options, Mapping) and all(isinstance(name, str) for name in options)
        ):
            raise TypeError(
                f'petsc_options must be a dictionary such as {{"pc_type": "lu"}}, not {options!r}.'
            )


class _Solve:
    """One call of `Solver.solve_steady`, with its arguments. All is collective."""

    def __init__(
        self,
        integrator: Integrator,
        equation: Equation,
        damping: fem.Function,
        tolerance: float,
        max_iterations: int | None,
        petsc_options: Mapping[str, Any] | None,
    ) -> None:
        from oedg_fenicsx.steady.newton import Newton  # Only this needs petsc4py.

        self._integrator, self._equation, self._damping = integrator, equation, damping
        self._tolerance, self._most = float(tolerance), max_iterations or math.inf
        options = {name.lstrip("-"): value for name, value in (petsc_options or {}).items()}
        integrator.parts.problem.t.value = integrator.t
        self._newton = Newton(equation, integrator, options)
        self._history = [self._newton.residual]
        if not math.isfinite(self._newton.residual):
            raise ValueError(
                f"The residual is not finite near {self._newton.worst_place()}. Check that the "
                "state there, the source, and the state of any boundary condition are physical."
            )

    def run(self, solver: Any, callbacks: Any) -> Floats:
        """Iterate, and return the history."""
        integrator = self._integrator
        self._report(solver)
        try:
            loop.follow(integrator, solver, integrator.t, callbacks, self._march)
        finally:
            solver.iteration = None
        return np.array(self._history)

    def _march(self, followers: loop.Followers) -> Outcome:
        newton, u, history = self._newton, self._integrator.u.x.array, self._history
        if newton.is_steady(self._tolerance):
            return "completed"
        best = u.copy()
        with closing(newton.iterations(self._tolerance)) as iterations:
            for converged in iterations:
                if newton.residual < min(history):
                    best = u.copy()
                history.append(newton.residual)
                self._integrator.steps += 1
                self._report(followers.solver)
                stopped = followers.after_step()
                if converged:
                    return "completed"
                if followers.interrupted():
                    return "interrupted"
                if stopped:
                    return "stopped"
                if len(history) > self._most:
                    break
        u[:] = best
        place = newton.worst_place()
        self._report(followers.solver)
        raise ConvergenceError(self._complaint(place), np.array(history))

    def _report(self, solver: Any) -> None:
        """Bring all that a callback may look at up to date."""
        newton, first = self._newton, self._history[0]
        reduction = newton.residual / first if first else 0.0
        count = len(self._history) - 1
        solver.iteration = Iteration(
            count, newton.degree, newton.residual, reduction, self._tolerance
        )
        # Level j decays at j delta_K, which is the sum of the orders up to j.
        orders = self._damping.x.array.reshape(-1, self._equation.cells.basis.degree + 1)
        orders[:, 0], orders[: self._equation.shape[0], 1:] = 0, self._equation.damping[:, None]
        self._damping.x.scatter_forward()
        self._integrator.after_step()

    def _complaint(self, place: str) -> str:
        history, count = self._history, len(self._history) - 1
        reached = min(history) / history[0]
        advice = (
            "Check the boundary conditions and the mesh there. Try flux_llf or a lower degree, or "
            "start from the state of a run. A flow that sheds vortices, or a domain that fills "
            "for ever, has no stable steady state: use run."
        )
        if count >= self._most:
            advice = f"Raise max_iterations, or leave it out. If that does not help: {advice}"
        elif reached < 1e-5:
            advice = f"That may be enough: if so, ask for a larger tolerance. If not: {advice}"
        return (
            f"No steady state after {count} iterations: the residual has fallen to {reached:.1e} "
            f"of the first, not to the tolerance of {self._tolerance:g}. It is largest near "
            f"{place}. solver.u holds the best state. {advice}"
        )
