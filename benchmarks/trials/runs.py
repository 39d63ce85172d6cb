"""Running a problem, in the solver or in a plain DG code with `oedg.OEFilter`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import basix
import numpy as np
import ufl
from dolfinx import fem
from scipy.sparse.linalg import splu

import oedg_fenicsx as oedg
from oedg_fenicsx._compatibility import coordinate_map, node_numbers
from trials.problem import Host, Problem


class Result(NamedTuple):
    """The L1 error or the observed quantity, and the overshoot as a share of the exact range."""

    value: float
    overshoot: float


class Run:
    """A problem that is set up once, and can be run again and again.

    Args:
        problem: The problem.
        sharp: Which damping to take; None for none, at the sharp one's step.
    """

    def __init__(self, problem: Problem, sharp: bool | None) -> None:
        self._problem, cells = problem, problem.cells
        damping: dict[str, Any] = {"anisotropic": cells.shape == "stretched"}
        damping["sharp"] = sharp is not False
        options: dict[str, Any] = damping | {"oe": sharp is not None}
        if problem.host:  # The solver then lends only its DG operator.
            options = {"oe": False, "sharp": False}
        self.solver = solver = oedg.Solver(
            *(problem.mesh, problem.law, cells.degree, problem.initial, problem.bcs),
            **(options | problem.options),
        )
        self._initial = solver.u.x.array.copy()
        self._advance: Callable[[float], None] = solver.run
        if problem.host:
            self._advance = _HostCode(solver, problem.host, damping).run

        cell, mesh = problem.mesh.basix_cell(), problem.mesh
        points, weights = basix.make_quadrature(cell, 10 if cells.dim < 3 else 6)
        element = solver.u.function_space.element.basix_element
        shapes = basix.create_element(basix.ElementFamily.P, cell, coordinate_map(mesh).degree)
        x = shapes.tabulate(0, points)[0, :, :, 0] @ mesh.geometry.x[node_numbers(mesh)]
        self._modes = element.tabulate(0, points)[0, :, :, 0]
        self._shares = np.outer(solver.cell_volumes, weights)
        if problem.exact:
            self._exact = [problem.exact(x.reshape(-1, 3).T, t) for t in problem.times]

    def measure(self) -> Result:
        """Run from the start. Both figures are infinite if it blows up."""
        problem, solver, overshoot = self._problem, self.solver, 0.0
        solver.u.x.array[:], solver.t = self._initial, 0.0
        for i, t in enumerate(problem.times):
            try:
                self._advance(t)
            except (oedg.BlowUpError, ValueError):  # The second is a host's filter's.
                return Result(np.inf, np.inf)
            if problem.observed:
                return Result(problem.observed(solver), 0.0)
            first = solver.u.x.array[:: solver.u.function_space.dofmap.bs]
            values = first.reshape(len(self._shares), -1) @ self._modes.T
            judged = np.isfinite(self._exact[i])
            values, exact = values.ravel()[judged], self._exact[i][judged]
            beyond = max(values.max() - exact.max(), exact.min() - values.min())
            overshoot = max(overshoot, beyond / np.ptp(exact))
        return Result(
            np.average(np.abs(values - exact), weights=self._shares.flat[judged]), overshoot
        )


class _HostCode:
    """A time loop of its own round a solver's undamped operator."""

    def __init__(self, solver: oedg.Solver, host: Host, damping: dict[str, Any]) -> None:
        self._solver, self._host = solver, host
        V, law = solver.u.function_space, solver.law
        gas = isinstance(law, oedg.Euler)
        vectors = [range(1, 1 + solver.mesh.topology.dim)] if gas else []
        told = (
            {"law": law} if host.gives_law else {"wave_speed": law.wave_speed, "vectors": vectors}
        )
        self.filter = oedg.OEFilter(V, **told, **damping)
        self._limiter = oedg.PositivityLimiter(V, law) if gas else None
        self._step: Callable[[float], None] = self._explicit_step
        if not host.scheme.startswith("SSPRK3"):
            self._step = self._implicit_stepper(0.5 if host.scheme == "Crank-Nicolson" else 1.0)

    def run(self, end: float) -> None:
        solver = self._solver
        while solver.t < end * (1 - 1e-12):
            dt = self._host.steps * solver.stable_step()
            dt = (end - solver.t) / np.ceil((end - solver.t) / dt - 1e-6)
            self._step(dt)
            solver.t, solver.steps = solver.t + dt, solver.steps + 1

    def _explicit_step(self, dt: float) -> None:
        u = self._solver.u
        old = u.x.array.copy()
        for stage, weight in enumerate((1, 1 / 4, 2 / 3)):
            rate = self._solver.time_derivative().x.array
            u.x.array[:] = (1 - weight) * old + weight * (u.x.array + dt * rate)
            if stage == 2 or self._host.scheme == "SSPRK3":
                self.filter.apply(u, dt)
            if self._limiter:
                self._limiter.apply(u)

    def _implicit_stepper(self, theta: float) -> Callable[[float], None]:
        """The theta method, for linear advection."""
        u, mesh = self._solver.u, self._solver.mesh
        w, v = ufl.TrialFunction(u.function_space), ufl.TestFunction(u.function_space)
        b = fem.Constant(mesh, np.array([float(entry) for entry in self._solver.law.velocity]))
        upwind = ufl.jump(ufl.max_value(ufl.dot(b, ufl.FacetNormal(mesh)), 0) * w)
        forms = w * v * ufl.dx, w * ufl.dot(b, ufl.grad(v)) * ufl.dx - upwind * ufl.jump(v) * ufl.dS
        mass, operator = (fem.assemble_matrix(fem.form(form)).to_scipy() for form in forms)
        factors: dict[str, Any] = {}

        def step(dt: float) -> None:
            if (key := f"{dt:.9e}") not in factors:
                factors[key] = splu((mass - theta * dt * operator).tocsc())
            u.x.array[:] = factors[key].solve((mass + (1 - theta) * dt * operator) @ u.x.array)
            self.filter.apply(u, dt)

        return step
