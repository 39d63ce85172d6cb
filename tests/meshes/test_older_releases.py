"""Meshes with tags, as each release of DOLFINx hands them over."""

from mpi4py import MPI

import numpy as np
from dolfinx import io
from dolfinx import mesh as dmesh

import oedg_fenicsx as oedg


def test_a_mesh_and_its_tags_as_a_plain_tuple():
    mesh = dmesh.create_unit_interval(MPI.COMM_SELF, 4)
    ends = dmesh.locate_entities_boundary(mesh, 0, lambda x: x[0] > -1)
    tags = dmesh.meshtags(mesh, 0, np.sort(ends), np.int32([7, 7]))
    solver = oedg.Solver((mesh, None, tags), oedg.Burgers(), 2, 1.0, [oedg.Outflow(7)])
    solver.run(0.1)
    np.testing.assert_allclose(solver.cell_means(), 1)


def test_a_mesh_file_has_its_tags(tmp_path):
    mesh = dmesh.create_unit_square(MPI.COMM_SELF, 3, 3)
    left = np.sort(dmesh.locate_entities_boundary(mesh, 1, lambda x: x[0] < 1e-9))
    with io.XDMFFile(mesh.comm, tmp_path / "square.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(dmesh.meshtags(mesh, 1, left, np.int32([7] * 3)), mesh.geometry)
    data = oedg.read_mesh(mesh.comm, tmp_path / "square.xdmf")
    middles = dmesh.compute_midpoints(data.mesh, 1, data.facet_tags.find(7))
    assert len(middles) == 3 and not middles[:, 0].any()
