"""Setting up a 2D problem between walls for PyFR, and driving it in another process."""

import os
import subprocess
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path
from string import Template

import numpy as np
from dolfinx import mesh as dmesh
from numpy.typing import NDArray

from oedg_fenicsx._compatibility import node_numbers

# The solution points of triangles and quadrilaterals, and the flux points.
POINTS = {
    "Gauss": ("williams-shunn", "gauss-legendre", "gauss-legendre"),
    "Lobatto": ("alpha-opt", "gauss-legendre-lobatto", "gauss-legendre-lobatto"),
}

_CONFIGURATION = Template("""
[backend]
precision = double
[constants]
gamma = 1.4
mu = $viscosity
Pr = 0.72
[solver]
system = $system
order = $degree
shock-capturing = entropy-filter
[solver-entropy-filter]
formulation = linearised
[solver-time-integrator]
scheme = $scheme
controller = none
tstart = 0
tend = 1
dt = $dt
[solver-interfaces]
riemann-solver = $flux
ldg-beta = 0.5
ldg-tau = 0.1
[solver-interfaces-line]
flux-pts = $line
[solver-elements-tri]
soln-pts = $triangle
[solver-elements-quad]
soln-pts = $quadrilateral
[soln-bcs-wall]
type = slp-adia-wall
[soln-ics]
$initial
""")


def below(a: str, b: float) -> str:
    """One where a < b and else zero, in PyFR's expressions, which have no comparisons."""
    return f"(0.5 + 0.5*tanh(1e9*({b} - ({a}))))"


@dataclass(frozen=True)
class PyfrSettings:
    """PyFR's options. ``points`` is a key of `POINTS`."""

    degree: int
    points: str
    flux: str = "rusanov"
    scheme: str = "tvd-rk3"
    viscosity: float = 0.0

    def __str__(self) -> str:
        return f"degree {self.degree}, {self.points} points"


class PyfrCase:
    """A running PyFR solver on one thread. Use it in a ``with`` block.

    Args:
        python: The Python in which PyFR is installed.
        mesh: A serial mesh.
        settings: The options.
        dt: The time step.
        initial: The lines that set rho, u, v and p.
    """

    def __init__(
        self, python: str, mesh: dmesh.Mesh, settings: PyfrSettings, dt: float, initial: str
    ) -> None:
        self.t, self._folder = 0.0, tempfile.TemporaryDirectory()
        self._mesh, config = (Path(self._folder.name, name) for name in ("box.msh", "case.ini"))
        _write_msh(mesh, self._mesh)
        names = zip(("triangle", "quadrilateral", "line"), POINTS[settings.points], strict=True)
        values = asdict(settings) | dict(names) | {"dt": dt, "initial": initial}
        values["system"] = "navier-stokes" if settings.viscosity else "euler"
        config.write_text(_CONFIGURATION.substitute(values))
        self._process = subprocess.Popen(
            [python, Path(__file__).with_name("pyfr_worker.py"), self._mesh, config],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"OMP_NUM_THREADS": "1", "MPI4PY_RC_INITIALIZE": "0"},
        )
        self._answer()

    def __enter__(self) -> "PyfrCase":
        return self

    def __exit__(self, *exception: object) -> None:
        self._process.communicate()
        self._folder.cleanup()

    def advance(self, duration: float) -> float:
        """Run on for some simulated time, and return the CPU seconds that it took."""
        self.t += duration
        print(float(self.t), file=self._process.stdin, flush=True)
        return float(self._answer())

    def mean_densities(self) -> tuple[NDArray, NDArray]:
        """The cells' centres, (cells, 2), and their mean densities."""
        print(file=self._process.stdin, flush=True)
        self._answer()
        values = np.load(self._mesh.with_suffix(".npy"))
        return values[:2].T, values[2]

    def _answer(self) -> str:
        assert self._process.stdout is not None
        if not (line := self._process.stdout.readline()):
            raise RuntimeError("PyFR has stopped; its message is above.")
        return line


def _write_msh(mesh: dmesh.Mesh, path: Path) -> None:
    """Write MSH 2.2 with anticlockwise cells, and all of the boundary in the group "wall"."""
    x, cells = mesh.geometry.x, node_numbers(mesh)
    cells = cells[:, [0, 1, 3, 2]] if cells.shape[1] == 4 else cells.copy()
    clockwise = np.cross(x[cells[:, 1]] - x[cells[:, 0]], x[cells[:, 2]] - x[cells[:, 0]])[:, 2] < 0
    cells[clockwise] = cells[clockwise, ::-1]
    mesh.topology.create_connectivity(1, 2)
    walls = dmesh.entities_to_geometry(mesh, 1, dmesh.exterior_facet_indices(mesh.topology))
    with path.open("w") as file:
        file.write('$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n1 1 "wall"\n')
        file.write(f'2 2 "fluid"\n$EndPhysicalNames\n$Nodes\n{len(x)}\n')
        np.savetxt(file, np.c_[1 : len(x) + 1, x], "%d %.17g %.17g %.17g")
        file.write(f"$EndNodes\n$Elements\n{len(walls) + len(cells)}\n")
        for first, group, nodes in [(1, 1, walls), (1 + len(walls), 2, cells)]:
            header = np.tile([nodes.shape[1] - 1, 2, group, group], (len(nodes), 1))
            np.savetxt(file, np.c_[first : first + len(nodes), header, nodes + 1], "%d")
        file.write("$EndElements\n")
