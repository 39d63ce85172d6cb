"""Periodic boxes against closed formulas, on one rank and on several."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx.mesh import CellType, DiagonalType
from hypothesis import given
from hypothesis import strategies as st
from ranks import on_ranks

from oedg_fenicsx import create_periodic_box
from oedg_fenicsx._compatibility import node_numbers

DIMENSIONS = {"interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}
LOWER, UPPER = np.array([-1.0, 0.5, 0.0]), np.array([2.0, 1.5, 0.7])


def box(comm, cell, n, periodic, **options):
    dim = DIMENSIONS[cell]
    points = [LOWER[:dim], UPPER[:dim]]
    return create_periodic_box(comm, points, n[:dim], cell, periodic=periodic[:dim], **options)


def cell_vertices(mesh):
    return mesh.geometry.x[node_numbers(mesh)][:, :, : mesh.geometry.dim]


def check_facets(mesh, n, periodic):
    """Only open sides have exterior facets; neighbours agree up to whole periods."""
    topology, dim = mesh.topology, mesh.topology.dim
    n, periodic, length = np.array(n[:dim]), np.array(periodic[:dim]), (UPPER - LOWER)[:dim]
    topology.create_connectivity(dim - 1, dim)
    per_block = 2 if topology.cell_type == CellType.tetrahedron else 1
    exterior = len(dolfinx.mesh.exterior_facet_indices(topology))
    assert mesh.comm.allreduce(exterior) == 2 * per_block * (n.prod() // n)[~periodic].sum()

    x = cell_vertices(mesh)
    assert np.allclose(np.ptp(x, axis=1), length / n)
    vertices = topology.connectivity(dim, 0).array
    place = np.zeros((vertices.max(initial=-1) + 1, dim))
    place[vertices] = x.reshape(-1, dim)
    periods = (x.reshape(-1, dim) - place[vertices]) / length
    assert np.allclose(periods, np.where(periodic, periods.round(), 0))

    # Every neighbour of an owned cell is on this rank.
    owned = topology.index_map(dim).size_local
    facets = topology.connectivity(dim, dim - 1)
    lonely = np.diff(topology.connectivity(dim - 1, dim).offsets) == 1
    assert lonely[facets.array[: facets.offsets[owned]]].sum() == exterior


@given(
    st.sampled_from(list(DIMENSIONS)),
    st.lists(st.integers(3, 5), min_size=3, max_size=3),
    st.lists(st.booleans(), min_size=3, max_size=3),
)
def test_only_open_sides_have_exterior_facets(cell, n, periodic):
    check_facets(box(MPI.COMM_SELF, cell, n, periodic), n, periodic)


@pytest.mark.parametrize(
    ("cell", "diagonal"),
    [("triangle", DiagonalType.right), ("triangle", DiagonalType.left), ("tetrahedron", None)],
)
def test_cells_are_those_of_dolfinx(cell, diagonal):
    dim, n = DIMENSIONS[cell], [3, 4, 5]
    options = {"diagonal": diagonal} if dim == 2 else {}
    create = dolfinx.mesh.create_rectangle if dim == 2 else dolfinx.mesh.create_box
    theirs = create(MPI.COMM_SELF, [LOWER[:dim], UPPER[:dim]], n[:dim], CellType[cell], **options)
    ours = box(MPI.COMM_SELF, cell, n, [True] * 3, **options)
    centres = [np.unique(cell_vertices(m).mean(axis=1).round(9), axis=0) for m in (ours, theirs)]
    np.testing.assert_allclose(*centres, atol=1e-8)


def seam_integrals(cell):
    """The squared jumps of x and of a periodic function, and the measure of the box."""
    mesh = box(MPI.COMM_WORLD, cell, [3, 4, 3], [True] * 3)
    x = ufl.SpatialCoordinate(mesh)
    wave = sum(ufl.sin(2 * np.pi * x[i] / (UPPER - LOWER)[i] + i) for i in range(len(x)))
    dS = ufl.dS(metadata={"quadrature_degree": 2})
    forms = [ufl.jump(x[0]) ** 2 * dS, ufl.jump(wave) ** 2 * dS, 1 * ufl.dx(mesh)]
    return [mesh.comm.allreduce(dolfinx.fem.assemble_scalar(dolfinx.fem.form(f))) for f in forms]


def parallel_checks():
    for cell in DIMENSIONS:
        for n, periodic in [([3, 4, 3], [True] * 3), ([4, 1, 3], [True, False, False])]:
            check_facets(box(MPI.COMM_WORLD, cell, n, periodic), n, periodic)
    for cell in DIMENSIONS:  # fewer blocks than ranks
        check_facets(box(MPI.COMM_WORLD, cell, [1] * 3, [False] * 3), [1] * 3, [False] * 3)

    def all_to_rank_one(comm, ranks, cell_types, cells):
        owners = np.ones((len(cells[0]) // 3, 1), dtype=np.int32)
        return dolfinx.cpp.graph.AdjacencyList_int32(owners)

    mesh = box(MPI.COMM_WORLD, "triangle", [3, 3], [True] * 2, partitioner=all_to_rank_one)
    check_facets(mesh, [3, 3], [True] * 2)
    return mesh.topology.index_map(2).size_local, seam_integrals("tetrahedron")


def test_three_ranks_also_with_empty_ones():
    results = on_ranks(3, parallel_checks)
    assert [owned for owned, _ in results] == [0, 18, 0]
    np.testing.assert_allclose(results[0][1], [3**2 * 0.7, 0, 2.1], atol=1e-12)


@pytest.mark.parametrize(("points", "n"), [([0, 2], 4), ([[0], [2]], [4]), ((0.0, 2.0), (4,))])
def test_one_dimension_as_people_write_it(points, n):
    mesh = create_periodic_box(MPI.COMM_SELF, points, n)
    assert np.unique(mesh.geometry.x[:, 0]).tolist() == [0, 0.5, 1, 1.5, 2]
    assert mesh.topology.index_map(0).size_global == 4


def test_axes_by_name():
    mesh = create_periodic_box(MPI.COMM_SELF, [LOWER, UPPER], 3, "hexahedron", periodic="zx")
    check_facets(mesh, [3, 3, 3], [True, False, True])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": [4, 2]}, "at least 3 cells, but y has 2"),
        ({"n": [4, 4, 4]}, "n must be"),
        ({"n": [4.5, 4]}, "n must be"),
        ({"n": 0}, "n must be"),
        ({"points": [[0, 0], [1]]}, "points must be"),
        ({"points": [[0, 1], [1, 1]]}, "below the second"),
        ({"points": [[0, 0], [1, np.inf]]}, "finite"),
        ({"cell_type": CellType.hexahedron}, "quadrilateral or triangle, not 'hexahedron'"),
        ({"periodic": (0, 1)}, "periodic must be"),
        ({"periodic": "z"}, "periodic must be"),
        ({"diagonal": DiagonalType.crossed}, "diagonal must be"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(ValueError, match=message):
        create_periodic_box(MPI.COMM_SELF, **{"points": [[0, 0], [1, 1]], "n": 4} | change)
