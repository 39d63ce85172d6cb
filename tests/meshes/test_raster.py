"""Rasters, read and written."""

import sys

from mpi4py import MPI

import numpy as np
import pytest
import rasterio
from ranks import on_ranks
from small_runs import function

import oedg_fenicsx as oedg

WEST, NORTH = 382250.0, 6354680.0
GRID = rasterio.Affine(2, 0, WEST, 0, -2, NORTH)


def plane(x):
    return 20 + 0.1 * (x[0] - WEST) - 0.03 * (x[1] - NORTH)


def terrain(path, transform=GRID, shape=(30, 600), gap=np.s_[:0], crs="EPSG:32756"):
    row, column = np.mgrid[: shape[0], : shape[1]] + 0.5
    heights = plane(transform @ (column, row))
    heights[gap] = -9999
    with rasterio.open(
        path, "w", "GTiff", *shape[::-1], 1, crs, transform, "float64", -9999
    ) as file:
        file.write(heights, 1)
    return path


def at(column, row):
    return np.array([[WEST + 2 * column], [NORTH - 2 * row], [0]])


@pytest.mark.parametrize("turn", [0, 25])
def test_a_plane_is_read_exactly_across_windows(tmp_path, turn):
    transform = GRID @ rasterio.Affine.rotation(turn)
    x = np.array(
        transform @ tuple(np.random.default_rng(0).uniform(0.5, [599.5, 29.5], (5000, 2)).T)
    )
    raster = oedg.read_raster(terrain(tmp_path / "dem.tif", transform))
    np.testing.assert_allclose(raster(x), plane(x), atol=1e-9)


def test_an_ascii_grid_keeps_its_digits(tmp_path):
    header = "ncols 2\nnrows 2\nxllcenter 10\nyllcenter 20\ncellsize 1\nNODATA_value -9999\n"
    (path := tmp_path / "dem.asc").write_text(header + "1000.000001 2\n3 4\n")
    assert oedg.read_raster(path)([[10, 10.5], [21, 20]]).tolist() == [1000.000001, 3.5]
    assert oedg.read_raster(path, interpolate=False)([10.6, 20.1]) == 4


def test_gaps_are_refused_with_their_place_or_filled(tmp_path):
    path = terrain(tmp_path / "dem.tif", gap=np.s_[5:20, 10:14])
    raster = oedg.read_raster(path)
    assert raster(at(9.9, 8.5)) == pytest.approx(plane(at(9.5, 8.5)))
    with pytest.raises(ValueError, match=r"NODATA at x = \(382271, 6354663\)"):
        raster(at(10.5, 8.5))
    with pytest.raises(ValueError, match=r"\(382240, 6354679\) is beyond .* \(382250, 6354620\)"):
        raster(at(-5, 0.5))
    x = np.hstack([at(10.5, 8.5), at(-5, 0.5)])
    assert oedg.read_raster(path, fill=7)(x).tolist() == [7, 7]
    nearest = plane(np.hstack([at(9.5, 8.5), at(0.5, 0.5)]))
    np.testing.assert_allclose(oedg.read_raster(path, fill="nearest")(x), nearest)


def test_a_raster_larger_than_the_memory(tmp_path):
    options = {"tiled": True, "sparse_ok": True, "blockxsize": 1024, "blockysize": 1024}
    size = (400_000, 400_000, 1)
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", *size, None, GRID, "int16", **options
    ) as file:
        file.write(np.full((1, 4, 4), 150, "int16"), window=((300_000, 300_004), (0, 4)))
        file.scales = [0.01]
    x = np.hstack([at(2, 300_002), at(399_000, 5)])
    assert oedg.read_raster(tmp_path / "a.tif")(x).tolist() == [1.5, 0]


@pytest.mark.parametrize("crs", ["EPSG:4326", None])
def test_degrees_are_warned_of(tmp_path, caplog, crs):
    oedg.read_raster(
        terrain(tmp_path / "a.tif", rasterio.Affine(3e-4, 0, 151, 0, -3e-4, -33), crs=crs)
    )
    assert "in degrees" in caplog.text


@pytest.mark.parametrize(("crs", "stretched"), [("EPSG:3857", True), ("EPSG:32632", False)])
def test_web_mercator_is_warned_of(tmp_path, caplog, crs, stretched):
    oedg.read_raster(terrain(tmp_path / "a.tif", GRID, crs=crs))
    assert ("stretches lengths" in caplog.text) == stretched


@pytest.mark.parametrize(("crs", "in_feet"), [("EPSG:2263", True), ("EPSG:32632", False)])
def test_feet_are_warned_of(tmp_path, caplog, crs, in_feet):
    oedg.read_raster(terrain(tmp_path / "a.tif", GRID, crs=crs))
    assert ("US survey foot" in caplog.text) == in_feet


@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_the_usual_nodata_need_not_be_declared(tmp_path, dtype):
    with rasterio.open(
        path := tmp_path / "a.tif", "w", "GTiff", 2, 1, 1, None, GRID, dtype
    ) as file:
        file.write(np.array([[[7, -9999]]], dtype))
    with pytest.raises(ValueError, match="has NODATA"):
        oedg.read_raster(path)(at(1.5, 0.5))
    assert oedg.read_raster(path, fill="nearest")(at(1.5, 0.5)) == 7


def test_what_is_no_raster(tmp_path, monkeypatch):
    (path := tmp_path / "notes.tif").write_text("heights")
    with pytest.raises(ValueError, match="is no raster"):
        oedg.read_raster(path)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(ImportError, match=r"extra \[raster\]"):
        oedg.read_raster(path)


def write(folder):
    box = [[WEST + 4, NORTH - 21.5], [WEST + 30.5, NORTH - 2]]
    mesh = oedg.create_periodic_box(MPI.COMM_WORLD, box, 4, periodic=False)
    oedg.write_raster(function(mesh, 1, plane), folder / "out.tif", like=folder / "dem.tif")


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_a_field_is_written_on_the_terrain_s_pixels(tmp_path, ranks):
    terrain(tmp_path / "dem.tif")
    write(tmp_path) if ranks == 1 else on_ranks(ranks, write, tmp_path)
    with rasterio.open(tmp_path / "out.tif") as ours, rasterio.open(tmp_path / "dem.tif") as dem:
        assert (ours.crs, ours.descriptions) == (dem.crs, ("f",))
        assert ours.transform == GRID @ rasterio.Affine.translation(2, 1)
        values = ours.read(1, masked=True)
        assert values.mask[:, -1].all() and not values.mask[:, :-1].any()
        np.testing.assert_allclose(values[:, :-1], dem.read(1)[1:11, 2:15], rtol=1e-7)
