"""Laminar flow past a NACA 0012 aerofoil, and its drag.

At Mach 0.5, a Reynolds number of 5000 and no incidence, the flow is steady, and separates shortly
before the trailing edge. Its upper half is computed, on curved cells that are stretched along the
adiabatic wall. Published solutions have a drag coefficient of 0.0556.

With ``--sharp`` or ``--no-sharp``, the start is run in time instead, which takes minutes.
"""

import numpy as np
import ufl
from common import STEADY, parse_options, report, run
from common.figures import panels
from common.geometries import geometry_mesh
from numpy.typing import NDArray

import oedg_fenicsx as oedg

MACH, REYNOLDS, T_END, PUBLISHED_DRAG = 0.5, 5000, 20.0, 0.0556
DENSITY = 1.4  # With the pressure 1, the stream's speed of sound is 1.
DYNAMIC_PRESSURE = DENSITY * MACH**2 / 2


def setup(
    resolution: int = 20,
    degree: int = 2,
    cell: str = "quadrilateral",
    backend: str = "auto",
    sharp: bool | None = None,
) -> oedg.Solver:
    """The solver at t = 0, with `resolution` cells along the chord."""
    mesh = geometry_mesh("naca0012_layer", resolution, cell)
    law = oedg.NavierStokes(DENSITY * MACH / REYNOLDS)
    stream = law.from_primitive(DENSITY, [MACH, 0.0], 1.0)
    bcs = [oedg.FarField("farfield", stream), oedg.NoSlipWall("wall"), oedg.SlipWall("symmetry")]
    return oedg.Solver(
        mesh,
        law,
        degree,
        ufl.as_vector(stream),
        bcs,
        numerical_flux=oedg.flux_hllc,
        backend=backend,
        sharp=sharp,
        anisotropic=True,
    )


def drag(force: NDArray) -> NDArray:
    """The whole aerofoil's drag coefficient, from forces on its upper side, shape (..., 2)."""
    return 2 * force[..., 0] / DYNAMIC_PRESSURE


def separation(wall: oedg.WallProfile) -> float:
    """Where the friction first points upstream, behind the thickest part; NaN if nowhere."""
    x, friction = wall.x[:, 0], wall.friction[:, 0]
    for i in np.flatnonzero((x > 0.3) & (friction < 0)):
        return float(np.interp(0, friction[[i, i - 1]], x[[i, i - 1]]))
    return np.nan


if __name__ == "__main__":
    options = parse_options(setup)
    solver = setup(**options.problem)
    steady = options.problem["sharp"] is None
    forces = oedg.Forces("wall", options.output / "forces.csv", every_steps=1 if steady else 200)
    run(solver, STEADY if steady else T_END, options, frames=1, callbacks=[forces])
    wall = oedg.wall_profile(solver, "wall")
    total, friction = drag(oedg.force(solver, "wall")), drag(wall.area @ wall.friction)
    report(f"Drag coefficient: {total:.5f}, with {friction:.5f} from friction.")
    report(f"Published:        {PUBLISHED_DRAG}")
    report(f"The flow separates at x = {separation(wall):.3f}.")
    wall.save(options.output / "wall.csv")
    wall.plot(options.output / "wall.png")
    with panels(options.output / "drag.png") as ((axes,),):
        along = np.arange(len(forces.times)) if steady else forces.times
        axes.plot(along, drag(forces.values), label="computed")
        axes.axhline(PUBLISHED_DRAG, color="k", linestyle="--", label="published")
        axes.set(
            xlabel="iteration" if steady else "t", ylabel="drag coefficient", ylim=(0.04, 0.08)
        )
        axes.legend()
    oedg.plot(solver, options.output / "mach.png", "mach", contours=20, window=(-0.3, 1.9, 0, 0.5))
