"""A cone of 15 degrees on a cylinder, at Mach 3: a supersonic body of revolution.

Up to the shoulder the flow is conical, so Taylor and Maccoll's equation gives the shock's angle,
the pressure on the cone, and with it the wave drag.
"""

import numpy as np
from common import parse_options, report, run
from common.figures import panels
from common.gas_dynamics import conical_flow
from common.geometries import geometry_mesh

import oedg_fenicsx as oedg

MACH, HALF_ANGLE, T_END = 3.0, np.radians(15), 1.5
BASE_AREA = np.pi * np.tan(HALF_ANGLE) ** 2


def setup(
    resolution: int = 40,
    degree: int = 2,
    cell: str = "triangle",
    backend: str = "auto",
    sharp: bool = False,
) -> oedg.Solver:
    """The solver at t = 0, with `resolution` cells along the cone."""
    gas = oedg.Euler(gamma=1.4)
    stream = gas.from_primitive(1.4, [MACH, 0.0], 1.0)
    bcs = [
        oedg.Inflow("inflow", stream),
        oedg.Outflow("outflow"),
        oedg.SlipWall("cone"),
        oedg.SlipWall("cylinder"),
    ]  # The axis needs none.
    mesh = geometry_mesh("cone", resolution, cell)
    return oedg.Solver(
        mesh, gas, degree, stream, bcs, backend=backend, sharp=sharp, axisymmetric=True
    )


def shock_angle(solver: oedg.Solver) -> float:
    """That of the line from the tip to the middle of the shock above the shoulder."""
    points, pressure = oedg.line_cut(solver, (1, 0.3), (1, 0.6), "pressure", samples=1000)
    normal = MACH * np.sin(conical_flow(MACH, HALF_ANGLE)[0])
    halfway = 1 + 7 / 12 * (normal**2 - 1)
    return float(np.arctan(points[pressure > halfway][-1, 1]))


if __name__ == "__main__":
    options = parse_options(setup)
    solver = setup(**options.problem)
    run(solver, T_END, options)

    angle, exact = conical_flow(MACH, HALF_ANGLE)
    mean = oedg.force(solver, "cone")[0] / BASE_AREA
    wall = oedg.wall_profile(solver, "cone")
    errors = wall.pressure[(wall.x[:, 0] > 0.2) & (wall.x[:, 0] < 0.95)] / exact - 1
    report(f"Pressure on the cone, by Taylor and Maccoll: {exact:.4f}")
    report(f"Its force over its base area: {mean:.4f} ({mean / exact - 1:+.2%})")
    report(f"From x = 0.2 to 0.95, it is off by {errors.min():+.2%} to {errors.max():+.2%}.")
    found, angle = np.degrees([shock_angle(solver), angle])
    report(f"The shock's angle is {found:.2f} degrees; exactly, {angle:.2f}.")

    oedg.plot(solver, options.output / "pressure.png", "pressure", contours=20, width=1200)
    behind = oedg.wall_profile(solver, "cylinder")
    with panels(options.output / "surface.png") as ((axes,),):
        axes.plot([0, 1], [exact, exact], "k--", label="Taylor and Maccoll")
        axes.plot(
            np.r_[wall.x[:, 0], behind.x[:, 0]],
            np.r_[wall.pressure, behind.pressure],
            label="on the body",
        )
        axes.set(xlabel="x", ylabel="pressure over the stream's")
        axes.legend()
