"""The laminar boundary layer of a flat plate, beside Blasius's solution.

Air at Mach 0.2 passes a plate of 0.3 m, at a Reynolds number of 1.3 million. The cells on the wall
are up to a thousand times as long as they are high, which Newton's method does not mind.
"""

import numpy as np
from common import STEADY, box_mesh, everywhere, parse_options, report, run, side
from common.figures import panels
from numpy.typing import NDArray

import oedg_fenicsx as oedg

LENGTH, AHEAD, HEIGHT = 0.3, 0.06, 0.03
DENSITY, SPEED, PRESSURE, VISCOSITY = 1.13, 69.0, 97_250.0, 1.8e-5


def plate(x: NDArray) -> NDArray:
    """Whether facets lie on the plate."""
    return side("y", 0)(x) & (x[0] > 0)


def setup(
    resolution: int = 24, degree: int = 2, cell: str = "quadrilateral", backend: str = "auto"
) -> oedg.Solver:
    """The solver with the free stream everywhere, and `resolution` cells along the plate."""
    before = max(resolution // 3, 1)
    corners = [[-before / resolution, 0.0], [1.0, 1.0]]
    mesh = box_mesh(corners, [before + resolution, resolution], cell)
    x, y = mesh.geometry.x[:, :2].T  # Crowd the cells at the leading edge and on the wall.
    x[:] = np.where(x > 0, LENGTH, -AHEAD * (resolution / before) ** 3) * np.abs(x) ** 3
    y[:] = HEIGHT * np.expm1(7 * y) / np.expm1(7)

    air = oedg.NavierStokes(VISCOSITY)
    stream = air.from_primitive(DENSITY, [SPEED, 0.0], PRESSURE)
    bcs = [
        oedg.NoSlipWall(plate),
        oedg.SlipWall(side("y", 0)),
        oedg.FarField(side("x", -AHEAD), stream),
        oedg.PressureOutlet(everywhere, PRESSURE),
    ]
    return oedg.Solver(
        mesh,
        air,
        degree,
        stream,
        bcs,
        numerical_flux=oedg.flux_hllc,
        backend=backend,
        anisotropic=True,
    )


def blasius_friction(x: NDArray | float) -> NDArray:
    """The shear stress on the wall."""
    return 0.33206 * DENSITY * SPEED**2 / np.sqrt(DENSITY * SPEED * x / VISCOSITY)


def errors(solver: oedg.Solver) -> tuple[float, float]:
    """The largest relative error of the friction behind the first 5%, and that of the drag."""
    wall = oedg.wall_profile(solver, plate)
    behind = wall.x[:, 0] > 0.05 * LENGTH
    friction = wall.friction[behind, 0] / blasius_friction(wall.x[behind, 0])
    drag = wall.area @ wall.friction[:, 0] / (2 * LENGTH * blasius_friction(LENGTH))
    return float(np.abs(friction - 1).max()), float(drag - 1)


if __name__ == "__main__":
    options = parse_options(setup)
    solver = setup(**options.problem)
    run(solver, STEADY, options)
    report(
        "The friction is within {:.1%} of Blasius's, and the drag {:+.1%} off.".format(
            *errors(solver)
        )
    )
    wall = oedg.wall_profile(solver, plate)
    wall.save(options.output / "wall.csv")
    with panels(options.output / "friction.png") as ((axes,),):
        axes.loglog(wall.x[:, 0], wall.friction[:, 0], ".", label="computed")
        axes.loglog(wall.x[:, 0], blasius_friction(wall.x[:, 0]), "k-", label="Blasius")
        axes.set(xlabel="x in m", ylabel="friction in Pa")
        axes.legend()
