"""The cells' geometry: any order of nodes, moves, and folds."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from hypothesis import given
from hypothesis import strategies as st
from sample_meshes import sample_mesh
from small_runs import CELLS, unit_mesh

import oedg_fenicsx as oedg
from oedg_fenicsx._compatibility import VERSION
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.facets import check_overlap, pair_facets
from oedg_fenicsx.meshes.geometry import Geometry

SELF = MPI.COMM_SELF


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron"])
@pytest.mark.skipif(VERSION < (0, 10), reason="UFL elements had no dof_ordering")
def test_nodes_in_an_order_of_the_elements_own(cell):
    plain = basix.ufl.element("P", cell, 2).basix_element
    dim, ordering = plain.points.shape[1], np.random.default_rng(0).permutation(plain.dim)

    def bent(points):
        return points + 0.1 * points[..., ::-1] ** 2

    element = basix.ufl.element("P", cell, 2, shape=(dim,), dof_ordering=ordering.tolist())
    mesh = dolfinx.mesh.create_mesh(
        SELF, np.array([np.argsort(ordering)]), e=ufl.Mesh(element), x=bent(plain.points)
    )
    points = np.array([[0.1, 0.2, 0.3], [0.4, 0.1, 0.2]])[:, :dim]
    np.testing.assert_allclose(Geometry(mesh).positions(np.array([0]), points)[0], bent(points))

    u = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 2)))
    u.interpolate(lambda x: x[0] + 2 * x[1])
    np.testing.assert_allclose(oedg.sample(u, bent(points)), bent(points)[:, :2] @ [1, 2])


@given(st.integers(0, 440), st.integers(0, 1), st.sampled_from([1e-11, -1e-3]))
def test_the_least_move_of_any_node_is_noticed(node, axis, shift):
    mesh = unit_mesh("triangle", 20, SELF)
    geometry = Geometry(mesh)
    assert not geometry.has_moved()
    mesh.geometry.x[node, axis] += shift
    assert geometry.has_moved()


@pytest.mark.parametrize("cell", CELLS)
def test_a_mesh_folded_along_its_facets_is_refused_and_a_mirrored_one_is_not(cell):
    mesh = unit_mesh(cell, 2, SELF)
    x = mesh.geometry.x[:, 0]
    x *= -1
    check_overlap(Geometry(mesh), pair_facets(mesh))
    x[x < -0.9] = -0.2
    with pytest.raises(ValueError, match="overlaps a neighbour"):
        oedg.OEFilter(dolfinx.fem.functionspace(mesh, ("DG", 1)), wave_speed=1.0)


@pytest.mark.parametrize("kind", ["interval", "triangle", "quadrilateral", "tetrahedron", "brick"])
def test_normals_point_outwards_in_cells_of_either_hand(kind):
    geometry = Geometry(sample_mesh(kind, 3, SELF))
    cells, middles = np.arange(geometry.num_cells), reference.facet_midpoints(geometry.cell)
    x = geometry.positions(cells, middles)
    flat, areas, _ = geometry.chords(cells)
    # The divergence theorem, for the field x.
    outflow = np.einsum("cfj,cfj,cf->c", x, flat, areas)
    np.testing.assert_allclose(outflow, geometry.dim * geometry.volumes, rtol=1e-12)
    np.testing.assert_allclose(
        geometry.normals(cells, middles[:, None])[0][:, :, 0], flat, atol=1e-14
    )
