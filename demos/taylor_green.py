"""The Taylor-Green vortex in 3D, which breaks down into turbulence.

At a Reynolds number of 1600 and Mach 0.1, the flow is all but incompressible. It keeps its mirror
planes, so an eighth of the periodic box is computed, between slip walls. In the spectral solution
on 512^3 points of the High-Order CFD Workshops, the kinetic energy falls fastest at t = 8.98, at a
rate of 0.01286.
"""

from pathlib import Path
from typing import Any, Literal

import numpy as np
import ufl
from common import box_mesh, everywhere, parse_options, report, run
from common.figures import panels
from numpy.typing import NDArray

import oedg_fenicsx as oedg

REYNOLDS, MACH, T_END = 1600, 0.1, 10.0
PEAK_TIME, PEAK_RATE = 8.98, 0.01286


def setup(
    resolution: int = 8,
    degree: int = 3,
    cell: Literal["hexahedron", "tetrahedron"] = "hexahedron",
    backend: str = "auto",
    sharp: bool | None = None,
    oe: bool = True,
) -> oedg.Solver:
    """The solver at t = 0, with `resolution` cells along half a period."""
    mesh = box_mesh([[0.0] * 3, [np.pi] * 3], resolution, cell)
    law, ambient = oedg.NavierStokes(1 / REYNOLDS, prandtl=0.71), 1 / (1.4 * MACH**2)

    def initial(x: NDArray) -> NDArray:
        sin, cos, cos2 = np.sin(x), np.cos(x), np.cos(2 * x)
        velocity = [sin[0] * cos[1] * cos[2], -cos[0] * sin[1] * cos[2], 0]
        pressure = ambient + (cos2[0] + cos2[1]) * (cos2[2] + 2) / 16
        return law.from_primitive(pressure / ambient, velocity, pressure)

    bcs = [oedg.SlipWall(everywhere)]
    options: dict[str, Any] = {"backend": backend, "sharp": sharp, "oe": oe}
    return oedg.Solver(mesh, law, degree, initial, bcs, numerical_flux=oedg.flux_hllc, **options)


def energy_and_friction(solver: oedg.Solver) -> tuple[float, float]:
    """The mean kinetic energy, and the rate at which the resolved vorticity dissipates it."""

    def mean_square(field: ufl.core.expr.Expr | str) -> float:
        zero, degree = ufl.zero(3), 2 * solver.degree
        return oedg.error_norms(solver, zero, field, average=True, quadrature_degree=degree).l2 ** 2

    velocity = solver.law.fields(solver.u)["velocity"]
    return mean_square(ufl.sqrt(solver.u[0]) * velocity) / 2, mean_square("vorticity") / REYNOLDS


class EnergyHistory(oedg.Callback):
    """Records t and `energy_and_friction` every 0.1, in `rows` and in a file."""

    def __init__(self, path: Path) -> None:
        self.path, self.rows = path, np.empty((0, 3))

    def start(self, solver: oedg.Solver, t_end: float) -> None:
        """Take up the file's rows after a restart."""
        if solver.steps > 0 and self.path.exists():
            rows = np.loadtxt(self.path, delimiter=",", ndmin=2)
            self.rows = rows[rows[:, 0] <= solver.t]
        self.after_step(solver)

    def next_time(self, solver: oedg.Solver) -> float:
        """The time of the next row."""
        return len(self.rows) / 10

    def after_step(self, solver: oedg.Solver) -> None:
        """Add a row if it is due."""
        if solver.t > self.next_time(solver) - 1e-9:
            self.rows = np.vstack([self.rows, [solver.t, *energy_and_friction(solver)]])
            if solver.mesh.comm.rank == 0:
                np.savetxt(self.path, self.rows, delimiter=",", header="t,energy,friction")


if __name__ == "__main__":
    options = parse_options(setup)
    solver = setup(**options.problem)
    history = EnergyHistory(options.output / "energy.csv")
    run(solver, T_END, options, frames=5, callbacks=[history])
    t, energy, friction = history.rows.T
    rate = -np.gradient(energy, t)
    report(f"The dissipation peaks at {rate.max():.5f}, at t = {t[rate.argmax()]:.1f}.")
    report(f"Spectral solution:       {PEAK_RATE:.5f}, at t = {PEAK_TIME}.")
    report(f"The resolved vorticity accounts for {(friction / rate)[rate.argmax()]:.0%} of it.")
    with panels(options.output / "dissipation.png") as ((axes,),):
        axes.plot(t, rate, label="loss of kinetic energy")
        axes.plot(t, friction, "--", label="from the resolved vorticity")
        axes.plot(PEAK_TIME, PEAK_RATE, "k+", label="peak of the spectral solution")
        axes.set(xlabel="t", ylabel="dissipation", ylim=(0, 0.022))
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left")
    oedg.plot(solver, options.output / "vorticity.png", "vorticity")
