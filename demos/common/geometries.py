"""The geometries in ``meshes/``, meshed at any resolution."""

import tempfile
from pathlib import Path

from mpi4py import MPI

import oedg_fenicsx as oedg
from oedg_fenicsx._compatibility import MeshData

_FOLDER = Path(__file__).resolve().parents[2] / "meshes"

# The resolution of each ready mesh of triangles.
READY = {"cylinder": 12, "forward_step": 30, "naca0012": 40, "three_humps": 10, "wedge": 40}

# These scripts lay out a grid of quadrilaterals, which they can cut in two.
_STRUCTURED = {"naca0012_layer", "nozzle"}


def geometry_mesh(name: str, resolution: int, cell: str = "triangle", **numbers: float) -> MeshData:
    """Read the ready mesh if it fits, or else let Gmsh make one. Collective.

    Args:
        name: The name of a script in ``meshes/``, without its suffix.
        resolution: Cells per unit length along the wall.
        cell: ``"triangle"`` or ``"quadrilateral"``.
        numbers: Other constants of the script.
    """
    if (resolution, cell) == (READY.get(name), "triangle") and not numbers:
        return oedg.read_mesh(MPI.COMM_WORLD, _FOLDER / f"{name}.msh")

    script = f"size = 1 / {resolution:d};\n" + (_FOLDER / f"{name}.geo").read_text()
    script = "".join(f"{key} = {float(value)};\n" for key, value in numbers.items()) + script
    if name in _STRUCTURED:
        script = f"quadrilaterals = {cell == 'quadrilateral':d};\n{script}"
    elif cell == "quadrilateral":
        if name == "forward_step":  # Its right angles allow near squares, which suit its shock.
            script += "Mesh.Algorithm = 8;\n"
        # Pairing triangles may leave some over. Dividing all cells of a coarser mesh leaves none.
        script += "Mesh.RecombineAll = 1; Mesh.SubdivisionAlgorithm = 1; Mesh.MeshSizeFactor = 2;\n"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{name}.geo")
        path.write_text(script)
        return oedg.read_mesh(MPI.COMM_WORLD, path)
