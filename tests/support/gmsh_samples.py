"""Small Gmsh files for the tests of the reader, and measures of what it returns."""

from mpi4py import MPI

import basix
import dolfinx
import gmsh
import numpy as np

from oedg_fenicsx._compatibility import coordinate_map
from oedg_fenicsx.meshes.groups import tagged_facets

# A 2 by 1 rectangle of two squares. Curves 1 and 2 are the bottom, 3 the right side, 4 and 5 the
# top, 6 the left side and 7 the middle.
RECTANGLE = """
DefineConstant[z = 0, h = 0.4];
Point(1) = {0, 0, z, h}; Point(2) = {1, 0, z, h}; Point(3) = {2, 0, z, h};
Point(4) = {2, 1, z, h}; Point(5) = {1, 1, z, h}; Point(6) = {0, 1, z, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
"""
BOUNDARY_GROUPS = """
Physical Curve("entrée d'air", 11) = {6};
Physical Curve("walls", 12) = {1, 2, 4, 5};
Physical Curve("bottom", 13) = {-1, 2};
Physical Curve(14) = {3};
"""
CELL_GROUPS = 'Physical Surface("fluid", 21) = {1, 2}; Physical Surface("walls", 22) = {2};\n'
CHANNEL = RECTANGLE + BOUNDARY_GROUPS + CELL_GROUPS
CHANNEL_LENGTHS = {"entrée d'air": 1, "walls": 4, "bottom": 2, 12: 4, 14: 1}
PERIODIC = "Periodic Curve{3} = {-6} Translate{2, 0, 0};\n"
DOUBLY_PERIODIC = PERIODIC + "Periodic Curve{5, 4} = {-1, -2} Translate{0, 1, 0};\n"
MIXED = CHANNEL + "Recombine Surface{2};"

# A quarter of the ring 1 < r < 2.
RING = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {0, 2, 0}; Point(5) = {0, 1, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 3; Transfinite Curve{2, 4} = 7; Transfinite Surface{1};
"""


def save(path, script, **options):
    """Mesh a script and save it, with options such as `Binary=1` for Gmsh's `Mesh.Binary`."""
    source = path.with_name(path.stem + "_source.geo")
    source.write_text(script + "\n", encoding="utf-8")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(str(source))
        renumber = options.pop("renumber", None)
        partitions = options.pop("partitions", None)
        if group := options.pop("group", None):
            gmsh.model.addPhysicalGroup(*group)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(3)
        if renumber:
            tags = gmsh.model.mesh.getNodes()[0]
            gmsh.model.mesh.renumberNodes(tags, renumber(tags))
        if partitions:
            gmsh.model.mesh.partition(partitions)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


def measure(mesh, dim, entities=None):
    """The length, area or volume of the owned ones among these entities, over all ranks."""
    owned = mesh.topology.index_map(dim).size_local
    entities = np.arange(owned, dtype=np.int32) if entities is None else entities[entities < owned]
    mesh.topology.create_connectivity(dim, mesh.topology.dim)
    mesh.topology.create_entity_permutations()
    if not len(entities):  # DOLFINx 0.9 would divide by that.
        return mesh.comm.allreduce(0.0)
    x = mesh.geometry.x[dolfinx.mesh.entities_to_geometry(mesh, dim, entities, True)]
    cell = basix.cell.subentity_types(mesh.basix_cell())[dim][0]
    degree, variant = coordinate_map(mesh).degree, basix.LagrangeVariant.equispaced
    element = basix.create_element(basix.ElementFamily.P, cell, degree, variant)
    points, weights = basix.make_quadrature(cell, 8)
    tangents = np.einsum("dpn,eni->epdi", element.tabulate(1, points)[1:, :, :, 0], x)
    local = np.sqrt(np.linalg.det(tangents @ tangents.swapaxes(2, 3))) @ weights
    return mesh.comm.allreduce(local.sum(), op=MPI.SUM)


def volume(mesh):
    return measure(mesh, mesh.topology.dim)


def boundary_measure(mesh):
    dim = mesh.topology.dim
    mesh.topology.create_connectivity(dim - 1, dim)
    return measure(mesh, dim - 1, dolfinx.mesh.exterior_facet_indices(mesh.topology))


def group_measure(data, where):
    return measure(data.mesh, data.mesh.topology.dim - 1, tagged_facets(data, where))
