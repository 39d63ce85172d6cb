"""The pressure at the foot of the forward step follows the lean of the cells in front of it."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl

import oedg_fenicsx as oedg

PITOT = 12.061  # Rayleigh's formula, at Mach 3


def leaning_mesh(n: int, degrees: float) -> dolfinx.mesh.Mesh:
    """The tunnel up to x = 1 in squares, but for columns that lean downstream at the bow shock."""
    x = np.indices((n + 1, n + 1)).reshape(2, -1).T / n
    number = np.arange(len(x)).reshape(n + 1, n + 1)
    cells = np.stack([number[:-1, :-1], number[1:, :-1], number[:-1, 1:], number[1:, 1:]], axis=-1)
    middle = x[cells].mean(axis=2)
    used, cells = np.unique(cells[(middle[..., 0] < 0.6) | (middle[..., 1] > 0.2)], False, True)
    x = x[used]
    shear = np.tan(np.radians(degrees)) * np.interp(x[:, 0], [0, 0.2, 0.4, 0.6], [0, 1, 1, 0])
    x[:, 0] += shear * (np.minimum(x[:, 1], 0.2) - 0.1)
    domain = ufl.Mesh(basix.ufl.element("P", "quadrilateral", 1, shape=(2,)))
    return dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells.reshape(-1, 4), e=domain, x=x)


def foot_pressure(n: int, degrees: float) -> float:
    """The pressure in the corner in front of the step, at t = 4."""
    law = oedg.Euler()
    stream = law.from_primitive(1.4, [3, 0], 1)
    bcs = [
        oedg.Inflow(lambda x: x[0] < 1e-9, stream),
        oedg.Outflow(lambda x: x[0] > 1 - 1e-9),
        oedg.SlipWall(lambda x: x[0] < 2),
    ]
    solver = oedg.Solver(leaning_mesh(n, degrees), law, 2, stream, bcs, space="Q")
    solver.run(4.0)
    return oedg.sample(solver, [0.6, 0], "pressure")[0]


if __name__ == "__main__":
    for n in (10, 20):
        pressures = [foot_pressure(n, lean) for lean in (-20, 0, 20)]
        print(f"h = 1/{n}, lean of -20, 0 and 20 degrees: {np.round(pressures, 2)}; exact {PITOT}")
