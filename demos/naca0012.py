"""Transonic flow past a NACA 0012 aerofoil, and its surface pressure.

At Mach 0.8 and 1.25 degrees of incidence, a strong shock stands on the upper side and a weak one
on the lower. Published solutions have a lift coefficient of 0.352 to 0.356, and a drag coefficient
of 0.0227. The far field is 1000 chords away, since at 20 it would take 6% of the lift.

With ``--end`` or ``--sharp``, the start from a uniform flow is run in time instead, within 20
chords. Both shocks have formed by t = 30, but the lift settles only by about ``--end 100``.
"""

from pathlib import Path

import numpy as np
import ufl
from common import STEADY, parse_options, report, run
from common.figures import panels
from common.geometries import geometry_mesh
from numpy.typing import NDArray

import oedg_fenicsx as oedg

MACH, INCIDENCE, T_END = 0.8, np.radians(1.25), 30.0
DOWNSTREAM = np.array([np.cos(INCIDENCE), np.sin(INCIDENCE)])
DYNAMIC_PRESSURE = 1.4 * MACH**2 / 2  # The stream has the density 1.4 and the pressure 1.


def setup(
    resolution: int = 40,
    degree: int = 1,
    cell: str = "triangle",
    backend: str = "auto",
    sharp: bool = False,
    steady: bool = False,
) -> oedg.Solver:
    """The solver at t = 0, with `resolution` cells along the chord, meshed for `steady` or not."""
    shape = {"radius": 1000, "nose": 0.15} if steady else {}  # Small cells would slow a run down.
    mesh = geometry_mesh("naca0012", resolution, cell, **shape)
    law = oedg.Euler(gamma=1.4)
    stream = law.from_primitive(1.4, MACH * DOWNSTREAM, 1.0)
    bcs = [oedg.FarField("farfield", stream), oedg.SlipWall("wall")]
    return oedg.Solver(
        mesh,
        law,
        degree,
        ufl.as_vector(stream),
        bcs,
        scheme="ssprk2" if degree < 2 and not sharp else None,
        numerical_flux=oedg.flux_hllc,
        backend=backend,
        sharp=sharp,
    )


def surface_pressure(solver: oedg.Solver) -> tuple[NDArray, NDArray]:
    """Points of the wall, shape (n, 2), and the pressure coefficient there.

    The points run from the trailing edge along the upper side, and back along the lower.
    """
    wall = oedg.wall_profile(solver, "wall")
    order = np.argsort(np.arctan2(wall.x[:, 1], wall.x[:, 0] - 0.5) % (2 * np.pi))
    return wall.x[order], (wall.pressure[order] - 1) / DYNAMIC_PRESSURE


def upper_shock(points: NDArray, values: NDArray) -> float:
    """Where the `surface_pressure` of the upper side rises most within a twentieth of the chord."""
    upper, x = points[:, 1] > 0, np.linspace(0.1, 0.9, 161)
    before, after = np.interp([x - 0.025, x + 0.025], points[upper, 0][::-1], values[upper][::-1])
    return float(x[(after - before).argmax()])


def lift_and_drag(solver: oedg.Solver) -> tuple[float, float]:
    """Both coefficients."""
    fx, fy = oedg.force(solver, "wall") / DYNAMIC_PRESSURE
    return DOWNSTREAM @ [fy, -fx], DOWNSTREAM @ [fx, fy]


def draw_surface_pressure(points: NDArray, values: NDArray, path: Path) -> None:
    """Plot the pressure coefficient along the chord, with suction upwards."""
    upper = points[:, 1] > 0
    with panels(path) as ((axes,),):
        axes.plot(points[upper, 0], values[upper], label="upper side")
        axes.plot(points[~upper, 0], values[~upper], label="lower side")
        axes.set(xlabel="x / chord", ylabel="pressure coefficient", title="Mach 0.8, 1.25°")
        axes.invert_yaxis()
        axes.grid(alpha=0.3)
        axes.legend()


def prepare(
    resolution: int = 50,
    degree: int = 2,
    cell: str = "triangle",
    backend: str = "auto",
    sharp: bool = False,
    end: float = STEADY,
) -> tuple[oedg.Solver, float]:
    """The solver, with `resolution` cells along the chord, and the end time.

    Args:
        resolution: Cells along the chord.
        degree: The polynomial degree.
        cell: The shape of the cells.
        backend: The assembler.
        sharp: Use the sharp damping.
        end: The end time; infinity for the steady state.
    """
    end = T_END if sharp and end == STEADY else end
    return setup(resolution, degree, cell, backend, sharp, steady=end == STEADY), end


if __name__ == "__main__":
    options = parse_options(prepare)
    solver, end = prepare(**options.problem)
    forces = oedg.Forces(
        "wall", options.output / "forces.csv", every_steps=1 if end == STEADY else 500
    )
    run(solver, end, options, callbacks=[forces])
    points, values = surface_pressure(solver)
    report(f"The upper shock is at x = {upper_shock(points, values):.2f}.")
    report("Lift coefficient: {:.4f}. Drag coefficient: {:.4f}.".format(*lift_and_drag(solver)))
    report("Published: 0.352 to 0.356, and 0.0227.")
    draw_surface_pressure(points, values, options.output / "surface_pressure.png")
    window = (-0.5, 1.5, -0.6, 1.0)
    oedg.plot(solver, options.output / "pressure.png", "pressure", contours=30, window=window)
