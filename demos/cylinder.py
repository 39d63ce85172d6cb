"""The bow shock of a cylinder at Mach 3, on curved cells.

The streamline on the axis passes a normal shock and comes to rest on the wall, so Rayleigh's pitot
formula gives the pressure there. With ``--sharp``, the start is run in time.
"""

import ufl
from common import STEADY, parse_options, report, run
from common.gas_dynamics import stagnation_pressure
from common.geometries import geometry_mesh

import oedg_fenicsx as oedg

MACH, T_END = 3.0, 12.0
NOSE = (-1.0, 0.0)


def setup(
    resolution: int = 12,
    degree: int = 2,
    cell: str = "triangle",
    backend: str = "auto",
    sharp: bool = False,
) -> oedg.Solver:
    """The solver at t = 0, with `resolution` cells along one radius of the wall."""
    mesh = geometry_mesh("cylinder", resolution, cell)
    law = oedg.Euler(gamma=1.4)
    stream = law.from_primitive(1.4, [MACH, 0.0], 1.0)
    bcs = [oedg.Inflow("inflow", stream), oedg.Outflow("outflow"), oedg.SlipWall("wall")]
    return oedg.Solver(mesh, law, degree, ufl.as_vector(stream), bcs, backend=backend, sharp=sharp)


if __name__ == "__main__":
    options = parse_options(setup)
    solver = setup(**options.problem)
    history = oedg.Probes([NOSE], options.output / "nose.csv", fields=["pressure"], every=0.05)
    run(solver, T_END if solver.sharp else STEADY, options, callbacks=[history])
    (pressure,), pitot = oedg.sample(solver, NOSE, "pressure"), stagnation_pressure(MACH)
    report(f"Stagnation pressure:      {pressure:.3f} ({pressure / pitot - 1:+.2%})")
    report(f"Rayleigh's pitot formula: {pitot:.3f}")
    oedg.plot(solver, options.output / "pressure.png", "pressure", contours=20, width=1200)
