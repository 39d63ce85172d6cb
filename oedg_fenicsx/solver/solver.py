"""The whole OEDG solver for a conservation law."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from importlib.util import find_spec
from operator import attrgetter
from typing import Any

import numpy as np
import ufl
from dolfinx import default_scalar_type, fem
from dolfinx.mesh import Mesh

from oedg_fenicsx._collective import together
from oedg_fenicsx._compatibility import MeshData, as_mesh_data
from oedg_fenicsx._hooks import ends_together
from oedg_fenicsx.checkpoints import files
from oedg_fenicsx.checkpoints.contents import Contents
from oedg_fenicsx.filters.admissible import Bounds
from oedg_fenicsx.filters.damping import Vectors
from oedg_fenicsx.kernels.sweep import Sweep
from oedg_fenicsx.meshes.facets import check_mesh
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.physics.conditions import BoundaryCondition
from oedg_fenicsx.physics.fluxes import NumericalFlux, flux_llf
from oedg_fenicsx.physics.law import ConservationLaw
from oedg_fenicsx.solver.parts import Parts, Settings
from oedg_fenicsx.spatial.discretisation import choose_basis, has_empty_regions
from oedg_fenicsx.spatial.mass import cell_means, volumes_and_means
from oedg_fenicsx.spatial.projection import initial_data
from oedg_fenicsx.steady.solve import Iteration, solve_steady
from oedg_fenicsx.stepping import loop
from oedg_fenicsx.stepping.callback import Callback
from oedg_fenicsx.stepping.integrator import BlowUpError, Integrator
from oedg_fenicsx.stepping.schedule import positive_number
from oedg_fenicsx.stepping.schemes import RungeKutta
from oedg_fenicsx.stepping.signals import deferred_signals
from oedg_fenicsx.stepping.stability import choose_stepping


def _kept_by(owner: str, name: str) -> Any:
    """An attribute that one of the solver's parts holds."""
    return property(
        attrgetter(f"{owner}.{name}"),
        lambda self, value: setattr(attrgetter(owner)(self), name, value),
    )


class Solver:
    """Solves a conservation law by Runge-Kutta DG with the OE step. All methods are collective.

    If the mesh's coordinates, the law or a condition change later (an attribute, an entry of a
    table, or a variable that one of its functions closes over), it warns and sets itself up again.
    It does not see a change to a global variable. Within a `run`, a change to only a few entries
    of an array longer than 32,768 is seen after at most one step for each 32,768.

    Args:
        mesh: A mesh with ghost cells, or the ``MeshData`` of `read_mesh` to name its facets.
        law: The conservation law.
        degree: The polynomial degree k, from 0 to 6.
        initial: The conserved variables at t = 0: numbers, UFL, or a function of ``x`` as
            ``Function.interpolate`` takes it. They are projected, and then limited. The sharp
            damping also acts on them once, as after a step.
        bcs: The boundary conditions. The first that matches a facet takes it.
        scheme: ``"ssprk2"``, ``"ssprk3"``, ``"rk4"``, ``"ssprk54"``, ``"ssprk104"``,
            ``"ssprk63"``, ``"ssprk74"``, or a `RungeKutta`. The default is SSPRK3, or with the
            sharp damping and no ``cfl``, the fastest scheme for the degree.
        cfl: The CFL number. The default is 1 / (2k + 1), or the scheme's linear limit where that
            is lower; with ``bounds`` it is half of that. With the sharp damping, the default step
            is 0.9 of the linear limit, or with ``bounds``, short enough to keep them.
        backend: ``"simd"`` for the vectorised kernels, ``"ffcx"`` for DOLFINx's assembler, or
            ``"auto"`` for the first unless a term or a condition holds a Bessel function, a
            quantity of a facet such as ``FacetArea``, or ``ufl.grad(u)``; it then logs why. The
            wave speed and the positive quantities may hold none of these.
        numerical_flux: `flux_llf`, `flux_hll`, `flux_hllc`, or a function like them.
        space: ``"P"`` or ``"Q"``. The default is P^k on simplices and parallelograms, else Q^k.
        quadrature_degree: A higher degree than the default, 2k in cells and 2k + 1 on facets.
        oe: Whether to take the OE step.
        sharp: As for `OEFilter`. An initial state with dry cells is beyond the paper too.
        vectors: In place of the law's, as for `OEFilter`.
        rotation_invariant: As for `OEFilter`.
        anisotropic: As for `OEFilter`.
        positivity: Whether to limit what the law declares positive, and to repeat a step with
            half of ``dt`` if a cell's mean fails.
        bounds: Bounds to keep in the same way, as for `PositivityLimiter`.
        axisymmetric: Whether a 2D mesh stands for a body of revolution, with x along the axis and
            y the radius. All integrals, volumes and means are then those of that body. Facets on
            the axis need no condition.
        jit_options: For ``dolfinx.fem.form``, with the ``"ffcx"`` backend.
        form_compiler_options: Likewise.

    Attributes:
        u: The solution, a Function in an orthonormal basis, with current ghosts.
        t: Its time.
        dt: The last step taken; NaN before the first.
        steps: The number of steps taken.
        cfl: The CFL number in use.
        backend: The backend in use.
        sharp: Whether the damping is the sharp one.
        damping: As for `OEFilter`, from the last stage.
        iteration: For callbacks during `solve_steady`, and else None. It has the iteration's
            ``number``, the ``degree`` that it solved for, the ``residual``, that over the first
            as ``reduction``, and the ``tolerance``.
    """

    t, dt, steps, cfl = (_kept_by("_integrator", name) for name in ("t", "dt", "steps", "cfl"))
    law = _kept_by("_settings", "law")
    _problem = _kept_by("_integrator.parts", "problem")

    @ends_together
    def __init__(
        self,
        mesh: Mesh | MeshData,
        law: ConservationLaw,
        degree: int,
        initial: Any,
        bcs: Sequence[BoundaryCondition] = (),
        *,
        scheme: str | RungeKutta | None = None,
        cfl: float | None = None,
        backend: str = "auto",
        numerical_flux: NumericalFlux = flux_llf,
        space: str | None = None,
        quadrature_degree: int | None = None,
        oe: bool = True,
        sharp: bool | None = None,
        vectors: Vectors | None = None,
        rotation_invariant: bool = False,
        anisotropic: bool = False,
        positivity: bool = True,
        bounds: Bounds | None = None,
        axisymmetric: bool = False,
        jit_options: dict[str, Any] | None = None,
        form_compiler_options: dict[str, Any] | None = None,
    ) -> None:
        mesh_data = as_mesh_data(mesh)
        self.mesh: Mesh = mesh if mesh_data is None else mesh_data.mesh
        _check_precision(self.mesh)
        check_mesh(self.mesh)
        if backend not in ("auto", "simd", "ffcx"):
            raise ValueError(f'backend must be "auto", "simd" or "ffcx", not {backend!r}.')
        self._settings = settings = Settings(
            law,
            mesh_data,
            bcs,
            numerical_flux,
            quadrature_degree,
            oe,
            vectors,
            rotation_invariant,
            anisotropic,
            positivity,
            bounds,
            backend,
            {"jit_options": jit_options, "form_compiler_options": form_compiler_options},
            bool(axisymmetric),
        )

        sweep = Sweep(self.mesh, compact=has_empty_regions(law))
        basis = choose_basis(sweep.geometry, degree, space)
        data = initial_data(initial, sweep.geometry, basis)
        problem = settings.discretise(settings.cells(sweep, basis, data.num_components))
        self.u: fem.Function = fem.Function(problem.space, name="u")
        data.fit(problem)
        data.project(problem.cells, self.u)

        if sharp is None:
            sharp = problem.beyond_paper(self.u)
        self.degree, self.sharp = basis.degree, bool(sharp)
        stepping = choose_stepping(scheme, cfl, basis, sharp=self.sharp, bounded=bounds is not None)
        parts = Parts(settings, problem, self.u, stepping, self.sharp)
        self.scheme, self.backend, self.damping = stepping.scheme, parts.backend, parts.damping
        self.iteration: Iteration | None = None
        self._integrator = Integrator(self.u, stepping, parts)
        try:
            dt = self._integrator.stable_step()[0]
        except BlowUpError as error:
            raise ValueError(str(error)) from None
        if not parts.pipeline.every_stage and dt < math.inf:
            # Half a step would pass before the first damping, and spread the projection's ripples.
            parts.before_step()
            parts.pipeline.treat([self.u.x.array], dt)
            self.u.x.scatter_forward()
        parts.rule.check_diffusivity()

    @property
    def residual(self) -> ufl.Form:
        """The UFL form R with ``integral of du/dt v = R(u; v)``, at `u` and `t`.

        A form that you hold follows the values of `u`. It reads the cell means, as `Outflow` needs
        them, through another Function on the same memory, which ``ufl.derivative`` and
        ``ufl.replace`` do not follow. Read this property again after the solver was set up again,
        and if you change a state with partially wet cells.
        """
        return self._current_parts().residual(self.t)

    @property
    def cell_volumes(self) -> Floats:
        """The volume of each owned cell."""
        geometry = self._problem.cells.geometry
        if geometry.has_moved():
            return volumes_and_means(self._problem.cells, self.u.x.array)[0]
        return self._problem.cells.volumes[: geometry.num_owned].copy()

    def cell_means(self) -> Floats:
        """The mean of `u` in each owned cell, shape (cells, components)."""
        cells = self._problem.cells
        if cells.geometry.has_moved():
            return volumes_and_means(cells, self.u.x.array)[1]
        return cell_means(cells, self.u.x.array)[: cells.geometry.num_owned]

    def time_derivative(self) -> fem.Function:
        """The DG operator at `u` and `t`: the residual times the inverse mass, with no OE step."""
        self.u.x.scatter_forward()
        return self._current_parts().step.time_derivative(self.u, self.t)

    def stable_step(self) -> float:
        """The step that the CFL rule allows now; infinite if nothing moves."""
        self.u.x.scatter_forward()
        self._current_parts()
        return self._integrator.stable_step()[0]

    def step(self, dt: float | None = None) -> float:
        """Take one step, by default the `stable_step`.

        Returns:
            The step taken, which is smaller if it had to be repeated, or ends on a `Table`'s row.

        Raises:
            BlowUpError: If the step fails for good.
        """
        with together(self.mesh.comm):
            dt = None if dt is None else positive_number("dt", dt)
        with deferred_signals(self.mesh.comm):
            if dt is not None:
                self.u.x.scatter_forward()
                self._current_parts()
                return self._integrator.step(dt, by_rule=False)
            if (dt := self.stable_step()) == math.inf:
                raise ValueError(
                    "All wave speeds are zero, so the CFL rule gives no step. Pass dt."
                )
            return self._integrator.step(dt, by_rule=True)

    def run(
        self,
        t_end: float,
        *,
        callbacks: Iterable[Callback | Callable[["Solver"], object]] = (),
        dt: float | None = None,
    ) -> None:
        """Advance to exactly ``t_end``.

        Data in time are not passed over. A step ends where a comparison, minimum, maximum or
        absolute value of ``t`` switches, and is halved until the data on it are within 0.2% of a
        parabola. That look ahead has 8192 samples in a run, and sees only parts that do not hold
        ``x``: write a short pulse as ``pulse(t) * pattern(x)``, or pass ``dt``.

        A step that is shortened for output would kick a flow out of its steady state, because the
        OE step's damping is not proportional to ``dt``. So from the 100th step on, each shortened
        step is compared with a whole one, at the cost of that step. If the kick exceeds all that
        the whole step changes, the result is interpolated within the whole step instead.

        Args:
            t_end: The end time.
            callbacks: `Callback` objects, or functions of the solver to call after each step.
            dt: A fixed step, in place of the CFL rule.

        Raises:
            BlowUpError: If a step fails for good. The callbacks have closed their files.
            KeyboardInterrupt: After Ctrl-C, once the step has ended and the callbacks too.
            SystemExit: Likewise after SIGTERM.
        """
        self._current_parts()
        loop.run(self._integrator, self, t_end, callbacks, dt)

    def solve_steady(
        self,
        tolerance: float = 1e-8,
        *,
        max_iterations: int | None = None,
        callbacks: Iterable[Callback | Callable[["Solver"], object]] = (),
        petsc_options: dict[str, Any] | None = None,
    ) -> Floats:
        """Take `u` to the steady state, by Newton's method. Data are held at the time `t`.

        A state that is already steady is left as it is. That is one whose residual is round-off,
        or below ``tolerance`` times the residual of its cell means alone.

        Args:
            tolerance: The factor by which the residual is to fall.
            max_iterations: The most iterations. By default it goes on while it makes progress.
            callbacks: As for `run`. Each iteration counts as one of the `steps`, and `t` stays.
            petsc_options: For the linear solver, such as ``{"ksp_type": "preonly", "pc_type":
                "lu"}``. The matrix is of the type BAIJ, with a block for each cell.

        Returns:
            The residual at the start and after each iteration. It is the root mean square of the
            state's relative change in a step of each cell's own, with a CFL number of about 1.

        Raises:
            ConvergenceError: If the tolerance is not reached. `u` is then the best state found.
            MemoryError: Before the matrices are made, if they would not fit.
            KeyboardInterrupt: After Ctrl-C, once the iteration has ended and the callbacks too.
            SystemExit: Likewise after SIGTERM.
        """
        return solve_steady(
            self, self._integrator, tolerance, max_iterations, callbacks, petsc_options
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `u`, `t` and `steps` to an HDF5 file, which replaces an older one atomically."""
        files.save(Contents(self._current_parts().problem, self.u, self.t, self.steps), path)

    def load(self, path: str | os.PathLike[str]) -> None:
        """Read what `save` wrote for the same mesh, degree and law, on any number of ranks.

        Raises:
            CheckpointError: If the file is damaged or does not fit. The solver is then unchanged.
        """
        contents = Contents(self._current_parts().problem, self.u, self.t, self.steps)
        files.load(contents, path)
        self.t, self.steps = contents.t, contents.steps
        self._integrator.after_step()

    def _current_parts(self) -> Parts:
        return self._integrator.refresh()


def _check_precision(mesh: Any) -> None:
    if not isinstance(mesh, Mesh):
        raise TypeError(f"mesh must be a DOLFINx Mesh or MeshData, not {type(mesh).__name__}.")
    if mesh.comm.size > 1 and find_spec("petsc4py") is None:
        raise ImportError("On several ranks, the solver needs petsc4py. Install it with DOLFINx.")
    if mesh.geometry.x.dtype != np.float64 or default_scalar_type != np.float64:
        raise ValueError(
            "The solver works in real double precision. Make the mesh with dtype=np.float64, and "
            "use a PETSc with real, double scalars."
        )
