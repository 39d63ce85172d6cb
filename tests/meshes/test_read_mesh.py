"""Mesh files as people save them, against the known sizes of their shapes."""

import re
import signal

from mpi4py import MPI

import dolfinx
import gmsh
import numpy as np
import pytest
import ufl
from gmsh_samples import (
    BOUNDARY_GROUPS,
    CELL_GROUPS,
    CHANNEL,
    CHANNEL_LENGTHS,
    DOUBLY_PERIODIC,
    MIXED,
    PERIODIC,
    RECTANGLE,
    RING,
    boundary_measure,
    group_measure,
    measure,
    save,
    volume,
)
from pytest import approx
from ranks import on_ranks

from oedg_fenicsx import read_mesh
from oedg_fenicsx._compatibility import MeshData, coordinate_map, node_numbers
from oedg_fenicsx.meshes.groups import tagged_facets

SELF = MPI.COMM_SELF
V2 = {"MshFileVersion": 2.2}


def check_channel(data):
    assert data.mesh.geometry.dim == 2
    assert volume(data.mesh) == approx(2)
    assert boundary_measure(data.mesh) == approx(6)
    assert {where: group_measure(data, where) for where in CHANNEL_LENGTHS} == approx(
        CHANNEL_LENGTHS
    )
    assert [measure(data.mesh, 2, data.cell_tags.find(tag)) for tag in (21, 22)] == approx([2, 1])


@pytest.mark.parametrize(
    ("script", "options"),
    [
        pytest.param(CHANNEL, {}, id="4.1"),
        pytest.param(CHANNEL, {"Binary": 1}, id="4.1 binary"),
        pytest.param(CHANNEL, V2, id="2.2"),
        pytest.param(CHANNEL, V2 | {"Binary": 1}, id="2.2 binary"),
        pytest.param(CHANNEL, {"SaveAll": 1, "SaveParametric": 1}, id="all, parametric"),
        pytest.param(CHANNEL, {"partitions": 3, "PartitionCreateGhostCells": 1}, id="partitioned"),
        pytest.param(CHANNEL, V2 | {"partitions": 3}, id="partitioned 2.2"),
        pytest.param(CHANNEL, {"renumber": lambda tags: 10**12 - 977 * tags}, id="gaps"),
        pytest.param(CHANNEL + "ReverseMesh Surface{1};", {}, id="clockwise"),
        pytest.param("z = -10;" + CHANNEL, {"RecombineAll": 1, "ElementOrder": 2}, id="z"),
        pytest.param(CHANNEL + PERIODIC, {}, id="periodic section"),
        pytest.param(CHANNEL + PERIODIC, V2, id="periodic section 2.2"),
    ],
)
def test_ways_to_save(tmp_path, script, options):
    check_channel(read_mesh(SELF, save(tmp_path / "a.msh", script, **options)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_windows_text(tmp_path, encoding):
    text = save(tmp_path / "a.msh", CHANNEL).read_text(encoding="utf-8")
    path = tmp_path / "mön maillage.MSH"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    check_channel(read_mesh(SELF, str(path)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_windows_script(tmp_path, encoding):
    (tmp_path / "a.geo").write_bytes(CHANNEL.replace("\n", "\r\n").encode(encoding))
    check_channel(read_mesh(SELF, tmp_path / "a.geo"))


@pytest.mark.parametrize("end", ["\n", "\r"])
def test_every_statement_of_a_script_counts_whatever_its_line_ends(tmp_path, end):
    (tmp_path / "case").mkdir()
    shape = "// A comment.\n" + RECTANGLE.strip()
    script = (
        '// A comment.\nInclude "../shape.geo";\nInclude "groups.geo";\n'
        'Mesh.ElementOrder = 2; Mesh.ScalingFactor = 0.001; Mesh 2; Save "saved.msh";'
    )
    files = {"shape.geo": shape, "case/a.geo": script, "case/groups.geo": CELL_GROUPS}
    for name, text in files.items():
        (tmp_path / name).write_bytes(text.replace("\n", end).encode())
    for name in ("a.geo", "saved.msh"):
        mesh = read_mesh(SELF, tmp_path / "case" / name).mesh
        assert (coordinate_map(mesh).degree, volume(mesh)) == (2, approx(2e-6))
    assert len(list(tmp_path.rglob("*.*"))) == 4


def test_converted_file_with_one_entity_for_all_groups(tmp_path):
    head, elements = save(tmp_path / "a.msh", CHANNEL, **V2).read_text().split("$Elements")
    rows = [line.split() for line in elements.splitlines()]
    rows = [[*row[:4], "0", *row[5:]] if len(row) > 5 else row for row in rows]
    (tmp_path / "a.msh").write_text(head + "$Elements" + "\n".join(map(" ".join, rows)))
    check_channel(read_mesh(SELF, tmp_path / "a.msh"))


def test_script_with_an_include_and_only_boundary_groups(tmp_path):
    (tmp_path / "shape.geo").write_text(RECTANGLE)
    script = 'Include "shape.geo"; Mesh.ElementOrder = 2;' + BOUNDARY_GROUPS
    (tmp_path / "a.geo").write_text(script, encoding="utf-8")
    data = read_mesh(SELF, tmp_path / "a.geo")
    assert coordinate_map(data.mesh).degree == 2
    assert (volume(data.mesh), group_measure(data, "entrée d'air")) == approx((2, 1))


@pytest.mark.parametrize("name_under_zero", [False, True])
@pytest.mark.parametrize("options", [{}, V2])
def test_group_zero(tmp_path, options, name_under_zero):
    path = save(tmp_path / "a.msh", CHANNEL, group=(1, [7], 0, "middle"), **options)
    if name_under_zero:  # Gmsh itself writes the name under a spare tag.
        path.write_bytes(re.sub(rb'1 \d+ "middle"', b'1 0 "middle"', path.read_bytes()))
    data = read_mesh(SELF, path)
    assert (group_measure(data, 0), group_measure(data, "middle")) == approx((1, 1))


@pytest.mark.parametrize("options", [{}, V2])
def test_no_groups(tmp_path, options):
    data = read_mesh(SELF, save(tmp_path / "a.msh", RECTANGLE, **options))
    assert volume(data.mesh) == approx(2)
    assert (data.cell_tags, data.facet_tags, data.physical_groups) == (None, None, {})
    with pytest.raises(ValueError, match="has no tagged facets"):
        tagged_facets(data, 1)


def test_overlapping_groups_in_forms(tmp_path):
    data = read_mesh(SELF, save(tmp_path / "a.msh", CHANNEL))
    ds = ufl.Measure("ds", data.mesh, subdomain_data=data.facet_tags)
    assert dolfinx.fem.assemble_scalar(dolfinx.fem.form(1 * ds(12) + 10 * ds(13))) == approx(24)


def gmsh_volume(path):
    """The measure of the cells by Gmsh's own quadrature and shape functions."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(str(path))
    (element_type,) = gmsh.model.mesh.getElementTypes(gmsh.model.getDimension())
    points, weights = gmsh.model.mesh.getIntegrationPoints(element_type, "CompositeGauss12")
    determinants = gmsh.model.mesh.getJacobians(element_type, points)[1]
    gmsh.finalize()
    return (np.abs(determinants).reshape(-1, len(weights)) @ weights).sum()


@pytest.mark.parametrize(
    ("cell", "order", "incomplete"),
    [
        ("triangle", 2, 0),
        ("triangle", 4, 0),
        ("quadrilateral", 2, 1),
        ("quadrilateral", 3, 0),
        ("quadrilateral", 3, 1),
        ("tetrahedron", 3, 0),
        ("hexahedron", 2, 0),
        ("hexahedron", 2, 1),
    ],
)
def test_curved_cells(tmp_path, cell, order, incomplete):
    script = RING
    if cell in ("quadrilateral", "hexahedron"):
        script += "Recombine Surface{1};"
    if cell in ("tetrahedron", "hexahedron"):
        recombine = "Recombine;" * (cell == "hexahedron")
        script += "Extrude{0, 0, 1}{Surface{1}; Layers{2};" + recombine + "}"
    path = save(tmp_path / "a.msh", script, ElementOrder=order, SecondOrderIncomplete=incomplete)
    mesh = read_mesh(SELF, path).mesh
    assert (mesh.topology.cell_name(), coordinate_map(mesh).degree) == (cell, order)
    assert volume(mesh) == approx(gmsh_volume(path), rel=1e-12)
    # Straight cells miss these by 1e-2 and 2e-3.
    assert volume(mesh) == approx(3 * np.pi / 4, rel=1e-4)
    perimeter = 2 + 3 * np.pi / 2
    surface = perimeter + (3 * np.pi / 2 if mesh.topology.dim == 3 else 0)
    assert boundary_measure(mesh) == approx(surface, rel=1e-4)


@pytest.mark.parametrize("options", [{}, V2 | {"ElementOrder": 2, "SecondOrderIncomplete": 1}])
def test_mixed_cells_are_split_with_a_notice(tmp_path, caplog, options):
    data = read_mesh(SELF, save(tmp_path / "a.msh", MIXED, **options))
    assert data.mesh.topology.cell_name() == "triangle"
    assert "split into two triangles" in caplog.text
    check_channel(data)
    if options:  # Straight sides give straight halves.
        x = data.mesh.geometry.x[node_numbers(data.mesh)]
        np.testing.assert_allclose(x[:, 3:], (x[:, [1, 0, 0]] + x[:, [2, 2, 1]]) / 2, atol=1e-10)


@pytest.mark.parametrize("quadrilateral", ["1 2 3 4", "2 3 4 1", "4 3 2 1"])
def test_arrowhead_is_split_inside(tmp_path, quadrilateral):
    (tmp_path / "a.msh").write_text(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n5\n1 0 0 0\n2 4 0 0\n3 1 1 0\n4 0 4 0\n"
        f"5 0 -1 0\n$EndNodes\n$Elements\n2\n1 3 0 {quadrilateral}\n2 2 0 1 5 2\n$EndElements\n"
    )
    assert volume(read_mesh(SELF, tmp_path / "a.msh").mesh) == approx(4 + 2)


def test_one_dimension(tmp_path):
    script = """Point(1) = {1, 0, 0, 0.3}; Point(2) = {3, 0, 0, 0.3}; Line(1) = {1, 2};
        Physical Point("right") = {2}; Physical Curve("tube") = {1};"""
    data = read_mesh(SELF, save(tmp_path / "a.msh", script))
    assert (data.mesh.geometry.dim, volume(data.mesh)) == (1, approx(2))
    ends = dolfinx.mesh.compute_midpoints(data.mesh, 0, tagged_facets(data, "right"))
    assert ends.tolist() == [[3, 0, 0]]


def test_groups_of_every_dimension(tmp_path):
    script = """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 2, 3}; Mesh.MeshSizeMin = 1;
        Physical Volume(1) = {1}; Physical Surface("x = 0") = {1};
        Physical Curve(7) = {1:12}; Physical Point(8) = {1:8};"""
    data = read_mesh(SELF, save(tmp_path / "a.msh", script))
    assert (volume(data.mesh), group_measure(data, "x = 0")) == approx((6, 6))
    assert measure(data.mesh, 1, data.ridge_tags.find(7)) == approx(24)
    assert len(data.peak_tags.find(8)) == 8


@pytest.mark.parametrize(
    ("sides", "options", "boundary"),
    [(PERIODIC, V2, 4), (DOUBLY_PERIODIC, {"ElementOrder": 3}, 0)],
    ids=["x", "xy"],
)
def test_periodic_sides_are_joined_on_request(tmp_path, sides, options, boundary):
    path = save(tmp_path / "a.msh", "h = 0.25;" + CHANNEL + sides, **options)
    mesh = read_mesh(SELF, path, periodic=True).mesh
    assert (volume(mesh), boundary_measure(mesh)) == approx((2, boundary))
    x = ufl.SpatialCoordinate(mesh)
    wave = ufl.sin(np.pi * x[0] + 1) * ufl.cos(2 * np.pi * x[1] + 2)
    jumps = (ufl.jump(wave) ** 2 + ufl.jump(x[0]) ** 2) * ufl.dS(degree=2)
    assert dolfinx.fem.assemble_scalar(dolfinx.fem.form(jumps)) == approx(2**2, abs=1e-9)


def write_xdmf(path, data, encoding="HDF5"):
    with dolfinx.io.XDMFFile(SELF, path, "w", dolfinx.io.XDMFFile.Encoding[encoding]) as file:
        data.mesh.name = "my grid"
        file.write_mesh(data.mesh)
        for tags in filter(None, [data.cell_tags, data.facet_tags]):
            geometry = "/Xdmf/Domain/Grid[@Name='my grid']/Geometry"
            file.write_meshtags(tags, data.mesh.geometry, geometry)
    return path


@pytest.mark.parametrize(
    ("encoding", "options"), [("HDF5", {"ElementOrder": 2}), ("ASCII", {"RecombineAll": 1})]
)
def test_xdmf_from_dolfinx(tmp_path, encoding, options):
    original = read_mesh(SELF, save(tmp_path / "a.msh", CHANNEL, **options))
    data = read_mesh(SELF, write_xdmf(tmp_path / "a.xdmf", original, encoding))
    assert volume(data.mesh) == approx(2)
    assert [group_measure(data, tag) for tag in (11, 12, 14)] == approx([1, 4, 1])
    assert measure(data.mesh, 2, data.cell_tags.find(21)) == approx(2)


def test_the_callers_gmsh_session_and_signals_are_left_alone(tmp_path):
    path = save(tmp_path / "a.msh", CHANNEL)
    handler = signal.getsignal(signal.SIGINT)
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.model.add("mine")
        check_channel(read_mesh(SELF, path))
        assert (gmsh.model.getCurrent(), gmsh.model.getEntities()) == ("mine", [])
    finally:
        gmsh.finalize()
    assert signal.getsignal(signal.SIGINT) is handler


def test_names_on_mesh_data_made_by_hand():
    mesh = dolfinx.mesh.create_unit_square(SELF, 2, 2)
    left = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: x[0] == 0)
    tags = dolfinx.mesh.meshtags(mesh, 1, left, 3)
    groups = {"left": (1, 3), "lost": (1, 4), "fluid": (2, 3), "": (1, 3)}
    data = MeshData(mesh, None, tags, None, None, groups)
    assert tagged_facets(data, "left").tolist() == tagged_facets(data, 3).tolist() == left.tolist()
    problems = {"Left": "named 'Left'", "": "named ''", "lost": "no facets", "fluid": "dimension 2"}
    for where, problem in (problems | {4: "the tag 4"}).items():
        with pytest.raises(ValueError, match=rf"{problem}.*The mesh has: 'left' \(tag 3\)\.$"):
            tagged_facets(data, where)


def parallel_checks(folder):
    comm = MPI.COMM_WORLD
    data = read_mesh(comm, folder / "mixed.msh")
    check_channel(data)
    assert data.mesh.topology.index_map(2).num_ghosts > 0
    assert group_measure(read_mesh(comm, folder / "a.xdmf"), 12) == approx(4)
    torus = read_mesh(comm, folder / "torus.msh", periodic=True).mesh
    assert (volume(torus), boundary_measure(torus)) == approx((2, 0))
    two_cells = read_mesh(comm, folder / "two_cells.msh")
    check_channel(two_cells)

    messages = []
    for name in ["missing.msh", "cut.msh", "boundary.msh"]:
        with pytest.raises((OSError, ValueError)) as error:
            read_mesh(comm, folder / name)
        messages.append(str(error.value))
    with pytest.raises(ValueError) as error:
        tagged_facets(two_cells, "inlet")
    return two_cells.mesh.topology.index_map(2).size_local, [*messages, str(error.value)]


def test_three_ranks(tmp_path):
    mixed = save(tmp_path / "mixed.msh", MIXED, ElementOrder=3)
    write_xdmf(tmp_path / "a.xdmf", read_mesh(SELF, save(tmp_path / "a.msh", CHANNEL)))
    save(tmp_path / "torus.msh", "h = 0.25;" + CHANNEL + DOUBLY_PERIODIC)
    coarse = "Transfinite Curve{:} = 2; Transfinite Surface{:}; Recombine Surface{:};"
    save(tmp_path / "two_cells.msh", CHANNEL + coarse, ElementOrder=2)
    save(tmp_path / "boundary.msh", RECTANGLE + BOUNDARY_GROUPS)
    (tmp_path / "cut.msh").write_bytes(mixed.read_bytes()[:-500])

    owned, messages = zip(*on_ranks(3, parallel_checks, tmp_path, timeout=120), strict=True)
    assert min(owned) == 0
    assert messages[0] == messages[1] == messages[2]
    choices = "'bottom' (tag 13), \"entrée d'air\" (tag 11), 'walls' (tag 12), tag 14."
    causes = ["no such file", "truncated", "no cells", choices]
    assert all(cause in message for cause, message in zip(causes, messages[0], strict=True))
