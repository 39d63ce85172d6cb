"""SU2's and CGNS files, and sides that are joined by name."""

import subprocess
import sys

from mpi4py import MPI

import h5py
import numpy as np
import pytest
from gmsh_samples import boundary_measure, group_measure, save, volume
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from ranks import environment, on_ranks
from small_runs import refusal

from oedg_fenicsx import read_mesh

PLATE = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 1};
Physical Curve("left") = {4}; Physical Curve("right") = {2}; Physical Curve("floor") = {1};
Physical Curve("lid") = {3}; Physical Surface("gas") = {1};
Transfinite Curve{:} = 4; Transfinite Surface{1};"""
BLOCK = """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 2, 1, 1};
Physical Surface("left") = {1}; Physical Surface("right") = {2}; Physical Surface("floor") = {3};
Physical Surface("lid") = {4}; Physical Volume("gas") = {1};
Transfinite Curve{:} = 4; Transfinite Surface{:}; Transfinite Volume{1};"""
BOXES = "Recombine Surface{:};"
SHAPES = {"triangles": PLATE, "quads": PLATE + BOXES, "tets": BLOCK, "hexes": BLOCK + BOXES}

DUCT = """NDIME= 2
NELEM= 3
9 0 1 4 3 0
5 1 2 5 1
5 1 5 4 2
NPOIN= 6
0 0 0
1.25 0 1
2 0 2
0 1 3
1 1 4
2 1 5
NMARK= 3
MARKER_TAG= left
MARKER_ELEMS= 1
3 3 0
MARKER_TAG= right
MARKER_ELEMS= 1
3 2 5
MARKER_TAG= floor
MARKER_ELEMS= 2
3 0 1
3 1 2
"""


def read(path, text=None, **options):
    if text is not None:
        path.write_bytes(text.encode() if isinstance(text, str) else text)
    return read_mesh(MPI.COMM_SELF, path, **options)


def check(data):
    assert volume(data.mesh) == approx(2)
    sizes = [group_measure(data, name) for name in ("left", "right", "floor")]
    assert sizes == approx([1, 1, 2])


@pytest.mark.parametrize("suffix", ["su2", "cgns"])
@pytest.mark.parametrize("shape", SHAPES)
def test_what_gmsh_saves_is_read(tmp_path, shape, suffix):
    check(read(save(tmp_path / f"a.{suffix}", SHAPES[shape])))


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        *((shape, {"ElementOrder": 2}) for shape in SHAPES),
        ("hexes", {"ElementOrder": 2, "SecondOrderIncomplete": 1}),
        ("quads", {"CgnsExportStructured": 1}),
        ("hexes", {"CgnsExportStructured": 1}),
    ],
)
def test_cgns_of_second_order_and_structured(tmp_path, shape, options):
    data = read(save(tmp_path / "a.cgns", SHAPES[shape], **options))
    check(data)
    steps = data.mesh.geometry.x * [3, 6, 6]  # All nodes lie on a lattice of half cells.
    assert steps == approx(steps.round(), abs=1e-9)


@pytest.mark.parametrize("container", ["adf", pytest.param("adf2", marks=pytest.mark.slow)])
def test_cgns_in_its_older_container(tmp_path, container):
    path = tmp_path / "a.cgns"
    program = (
        "import sys, pathlib, gmsh_samples as g; g.save(pathlib.Path(sys.argv[1]), sys.argv[2])"
    )
    env = environment() | {"CGNS_FILETYPE": container}
    subprocess.run([sys.executable, "-c", program, path, PLATE], env=env, check=True)
    whole = path.read_bytes()
    assert b"ADF Database" in whole[:32]
    check(read(path))
    for size in range(40, len(whole) - 8192, 997):
        with pytest.raises(ValueError, match="truncated"):
            read(path, whole[:size])


def node(parent, name, label, data=None):
    group = parent.create_group(name)
    group.attrs["label"] = np.bytes_(label)
    if data is not None:
        group[" data"] = np.frombuffer(data.encode(), "i1") if isinstance(data, str) else data
    return group


def two_zones(path, last_node=4):
    """A structured square beside one of mixed elements, with sides named in each possible way."""
    with h5py.File(path, "w") as file:
        base = node(file, "Base", "CGNSBase_t", [2, 2])
        zones = []
        for shift, kind, size in [
            (0, "Structured", [[2, 2], [1, 1], [0, 0]]),
            (1, "Unstructured", [4, 2, 0]),
        ]:
            zones.append(zone := node(base, kind, "Zone_t", size))
            node(zone, "ZoneType", "ZoneType_t", kind)
            grid = node(zone, "GridCoordinates", "GridCoordinates_t")
            node(grid, "CoordinateX", "DataArray_t", shift + np.array([0.0, 1, 0, 1]))
            node(grid, "CoordinateY", "DataArray_t", np.array([0, 0, 1, 1], "f4"))
        for name, kind, numbers, nodes in [
            ("cells", 20, [1, 2], [5, 1, 2, 4, 5, 1, last_node, 3]),
            ("right", 3, [3, 3], [2, 4]),
        ]:
            section = node(zones[1], name, "Elements_t", [kind, 0])
            node(section, "ElementRange", "IndexRange_t", numbers)
            node(section, "ElementConnectivity", "DataArray_t", nodes)
        first, second = (node(zone, "ZoneBC", "ZoneBC_t") for zone in zones)
        node(
            left := node(first, "left", "BC_t", "BCInflow"),
            "PointRange",
            "IndexRange_t",
            [[1, 1], [1, 1]],
        )
        node(left, "GridLocation", "GridLocation_t", "IFaceCenter")
        node(node(first, "floor", "BC_t", "BCWall"), "PointRange", "IndexRange_t", [[2, 1], [1, 1]])
        node(
            wall := node(second, "wall 2", "BC_t", "FamilySpecified"),
            "PointList",
            "IndexArray_t",
            [1, 2],
        )
        node(wall, "FamilyName", "FamilyName_t", "floor")
    return path


def test_cgns_zones_are_joined_and_named(tmp_path):
    data = read(two_zones(tmp_path / "a.cgns"))
    check(data)
    assert boundary_measure(data.mesh) == approx(6) and group_measure(data, "wall 2") == approx(1)


def test_bad_cgns_is_refused(tmp_path):
    path = tmp_path / "a.cgns"
    with pytest.raises(ValueError, match="'cells' refers to nodes that it does not list"):
        read(two_zones(path, last_node=5))
    for text in (two_zones(path).read_bytes()[:9000], DUCT):
        with pytest.raises(ValueError, match="truncated or damaged, or is no CGNS file"):
            read(path, text)
    with pytest.raises(ValueError, match="which are not supported"):
        read(save(path, PLATE, ElementOrder=3))


HEAD, _, MARKERS = DUCT.partition("NMARK")
CELLS, _, POINTS = HEAD.partition("NPOIN")


@pytest.mark.parametrize(
    "text",
    [
        DUCT.replace("\n", "\r\n").encode("utf-16"),
        DUCT.replace("\n", "\r").encode("utf-8-sig"),
        DUCT.replace("= ", "\t=").replace("\n", " % \xe9 = 1\n\n \t").encode("cp1252"),
        f"NMARK{MARKERS}NPOIN{POINTS}{CELLS}".strip(),
        DUCT.replace("NPOIN= 6", "NPOIN= 6 6")
        .replace("1.25", "+12.5D-1")
        .replace("NELEM", "nelem"),
        f"NZONE= 1\nIZONE= 1\n{DUCT}FFD_NBOX= 1\nFFD_CORNER_POINTS= 1\n0 0\n",
    ],
    ids=["UTF-16", "CR", "comments", "order", "numbers", "more sections"],
)
def test_su2_as_people_save_it(tmp_path, text):
    check(read(tmp_path / "a.su2", text))


@given(st.integers(1, len(DUCT) - 2))
def test_su2_truncated_anywhere(tmp_path_factory, size):
    with pytest.raises(ValueError, match="Cannot read the mesh"):
        read(tmp_path_factory.getbasetemp() / "cut.su2", DUCT[:size])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("NELEM= 3", "NELEM= 999999999999", "NELEM= 999999999999, but 3 rows follow"),
        ("NMARK= 3", "NMARK= 2", "NMARK= 2, but has 3 MARKER_TAG"),
        ("NDIME= 2", "NDIME= 3", "line 3, .* must start with the type 10"),
        ("5 1 5 4", "5 1 6 4", "line 5, .* from 0 to 5"),
        ("1.25", "1,25", "line 8, .* points for decimals"),
        ("1.25 0 1", "1.25 1", "line 8, .* does not have 3 numbers"),
        ("1.25", "nan", "not finite"),
        ("3 3 0", "3 3 2", "'left' has an element that is no side of a cell"),
        ("NDIME", "NZONE= 2\nNDIME", "several zones"),
    ],
)
def test_inconsistent_su2_is_refused(tmp_path, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path / "a.su2", DUCT.replace(old, new))


SIDES = [("left", "right"), ("lid", "floor")]


@pytest.mark.parametrize(
    ("shape", "suffix", "left_over"),
    [("triangles", "su2", 0), ("hexes", "cgns", 4), ("quads", "msh", 0)],
)
def test_named_sides_are_joined(tmp_path, shape, suffix, left_over):
    path = save(tmp_path / f"a.{suffix}", SHAPES[shape], ElementOrder=1 + (suffix == "msh"))
    mesh = read(path, periodic=SIDES).mesh
    assert (volume(mesh), boundary_measure(mesh)) == approx((2, left_over))


@pytest.mark.parametrize(
    ("more", "sides", "cause"),
    [
        ("", [("left", "rihgt")], "side 'rihgt', but its sides are: 'floor', 'left'"),
        ("", [("left", "left")], "in the same place"),
        ("", [("left", "floor")], "no translation takes"),
        ("Transfinite Curve{2} = 4 Using Progression 1.1;", SIDES, "'right' do not match"),
        ("Transfinite Curve{1, 3} = 6;", [("left", "lid")], "they have 4 and 6 nodes"),
        ("Transfinite Curve{1, 3} = 3;", SIDES, "at least 3 cells"),
        ("", ["left", "right", "lid"], "periodic must be True, False, or pairs"),
    ],
)
def test_sides_that_do_not_match_are_refused(tmp_path, more, sides, cause):
    with pytest.raises(ValueError, match=cause):
        read(save(tmp_path / "a.su2", PLATE + more), periodic=sides)


def read_together(folder):
    comm = MPI.COMM_WORLD
    check(read_mesh(comm, folder / "a.cgns"))
    return [
        boundary_measure(read_mesh(comm, folder / "a.su2", periodic=SIDES[:1]).mesh),
        refusal(read_mesh, comm, folder / "cut.su2"),
        refusal(read_mesh, comm, folder / "a.cgns", periodic=[("left", "lid")]),
    ]


def test_every_rank_has_the_mesh_or_the_error(tmp_path):
    for suffix in ("su2", "cgns"):
        save(tmp_path / f"a.{suffix}", PLATE)
    (tmp_path / "cut.su2").write_text(DUCT[:80])
    for boundary, cut, unlike in on_ranks(2, read_together, tmp_path):
        assert boundary == approx(4) and "truncated" in cut and "do not match" in unlike
