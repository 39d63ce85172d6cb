"""The flood study, from its files to its map."""

import flood_study
import numpy as np
import pytest
import rasterio

import oedg_fenicsx as oedg


@pytest.mark.slow
def test_the_study_s_map_lies_on_its_terrain(tmp_path):
    flood_study.write_inputs(tmp_path)
    solver = flood_study.setup(30, folder=tmp_path)
    flood, budget = oedg.FloodMap(tmp_path / "flood.tif", threshold=0.2), oedg.WaterBudget()
    solver.run(1500, callbacks=[flood, budget])
    area = 1200 * (5 + 210.5) / 2 + 300 * (210.5 - 130.5 / 8)
    assert budget.values["Discharge 0"][-1] == pytest.approx(area, rel=1e-12)
    assert budget.values["rain"][-1] == pytest.approx(0.030 * 1500 / 3600 * 4e5, rel=1e-12)
    assert abs(budget.values["unaccounted"]).max() < 1e-12 * area

    with (
        rasterio.open(tmp_path / "flood.tif") as ours,
        rasterio.open(tmp_path / "terrain.tif") as dem,
    ):
        assert (ours.crs, ours.transform, ours.shape) == (dem.crs, dem.transform, dem.shape)
        assert ours.descriptions == ("depth", "level", "speed", "arrival")
        (depth, level, _, arrival), bed = ours.read(masked=True), dem.read(1)
    assert np.abs(level - depth - bed).mean() < 0.1
    assert depth.mask[55:, 90:130].all() and not depth.mask[55, 10:60].any()  # Behind the levee.
    assert (np.diff(arrival.min(axis=0)[::20]) > 0).all()
