"""What a flood study needs: rivers, rain, sinks, levees, and the account of all the water."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from pytest import approx, param
from ranks import on_ranks
from sample_meshes import by_input_cell, everywhere, sample_mesh

import oedg_fenicsx as oedg
from oedg_fenicsx.solver.solution import Solution

slow = pytest.mark.slow
G, WALLS = 9.81, [oedg.SlipWall(everywhere)]


def box(corner, cells, cell=None, comm=MPI.COMM_SELF):
    corners = np.array([0 * np.array(corner), corner], dtype=float)
    return oedg.create_periodic_box(comm, corners, cells, *[cell] * bool(cell), periodic=False)


def in_the_rain(mesh, bed, degree):
    law = oedg.ShallowWater(bed=bed, manning=0.05, rain=1e-5)
    bcs = [oedg.WaterLevel(lambda x: x[0] < 1e-6, -1), *WALLS]
    return oedg.Solver(mesh, law, degree, [0, 0, 0], bcs)


def volume(solver):
    return solver.mesh.comm.allreduce(solver.cell_volumes @ solver.cell_means()[:, 0])


def depths(solver):
    return solver.cell_means()[:, 0]


def river(outlet, start, slope=0.002):
    """Its normal depth is 0.5."""
    discharge = 0.5 ** (5 / 3) * np.sqrt(slope) / 0.03
    law = oedg.ShallowWater(bed=lambda x: -slope * x[0], manning=0.03)
    bcs = [oedg.Discharge(lambda x: x[0] < 1, discharge), outlet(everywhere)]
    return oedg.Solver(box(500, 20), law, 1, [start, discharge * (start == 0.5)], bcs), discharge


@pytest.mark.parametrize(
    ("outlet", "start", "slope"),
    [
        (oedg.Outflow, 0.5, 0.002),
        (oedg.Outflow, 0, 0.002),
        (oedg.NormalDepth, 0, 0.002),
        (oedg.NormalDepth, 2, 0.002),
        (oedg.NormalDepth, 0, 0.015),  # supercritical
    ],
)
def test_a_river_leaves_at_its_normal_depth(outlet, start, slope):
    solver, discharge = river(outlet, start, slope)
    solver.run(6000)
    np.testing.assert_allclose(depths(solver)[3:], 0.5, rtol=1e-10 if start == 0.5 else 0.01)
    assert oedg.flow_across(solver, 260) == approx(discharge, rel=2e-3)


def test_normal_depth_needs_a_slope_and_friction():
    with pytest.raises(ValueError, match="does not fall"):
        river(oedg.NormalDepth, 0, slope=0)
    with pytest.raises(ValueError, match="needs friction"):
        oedg.Solver(box(1, 4), oedg.ShallowWater(), 1, [1, 0], [oedg.NormalDepth(everywhere, 0.1)])


def test_no_sink_takes_more_than_there_is():
    class Pumped(oedg.ShallowWater):
        def source(self, u, x, t):
            return [-3e-3, 0]

    solver = oedg.Solver(box(100, 10), Pumped(infiltration=1e-3), 1, [0.1, 0], WALLS)
    solver.run(10, callbacks=[budget := oedg.WaterBudget()])
    assert depths(solver) == approx(0.06)
    solver.run(1e5, callbacks=[budget])
    assert depths(solver).min() >= 0 and volume(solver) < 1e-5
    assert [budget.values[name][-1] for name in ("source", "infiltration")] == approx([-7.5, -2.5])


def test_rain_that_soaks_away_leaves_the_land_dry():
    rain = oedg.Table([0, 600, 900, 1000], [1e-5, 5e-5, 0, 0], steps=True)
    solver = oedg.Solver(
        box(100, 10), oedg.ShallowWater(rain=rain, infiltration=2e-5), 1, [0, 0], WALLS
    )
    solver.run(600)
    assert not solver.u.x.array.any()
    solver.run(1000)
    assert depths(solver) == approx(300 * 3e-5 - 100 * 2e-5, rel=1e-10)


@pytest.mark.parametrize("scheme", [None, "ssprk74", "rk4"])
@pytest.mark.parametrize(("depth", "speed"), [(1e-4, 1), (1e-5, 0.01), (3e-3, 0.5)])
def test_friction_stops_a_film_as_manning_s_law_does(depth, speed, scheme):
    mesh = oedg.create_periodic_box(MPI.COMM_SELF, [0, 10], 4)
    law = oedg.ShallowWater(manning=0.04)
    solver = oedg.Solver(mesh, law, 1, [depth, depth * speed], scheme=scheme)
    for _ in range(4):
        solver.step()
        exact = 1 / (1 / speed + G * 0.04**2 * solver.t / depth ** (4 / 3))
        assert solver.cell_means()[0, 1] / depth == approx(exact, rel=0.06)


@pytest.mark.parametrize(
    ("kind", "degree"), [("triangle", 1), param("quadrilateral", 3, marks=slow)]
)
def test_a_building_digs_no_moat(kind, degree):
    solver = in_the_rain(
        sample_mesh(kind, 8), lambda x: 8.0 * (np.hypot(x[0] - 0.48, x[1] - 0.52) < 0.21), degree
    )
    bed = oedg.sample(solver, np.random.default_rng(0).random((5000, 2)), "bed")
    assert bed.min() > -0.02 and bed.max() < 8.02


@pytest.mark.parametrize("name", ["bed", "manning", "rain", "level", "initial"])
def test_masked_values_are_refused(name):
    def gap(x):
        return np.ma.masked_array(np.ones(x.shape[1]), x[0] > 0.75)

    law = oedg.ShallowWater(**({} if name in ("level", "initial") else {name: gap}))
    initial = {"level": law.still_water(gap), "initial": lambda x: [gap(x), 0]}.get(name, [1, 0])
    with pytest.raises(ValueError, match=r"x = \(0.[789].*masked|masked.*x = \(0.[789]"):
        oedg.Solver(box(1, 4), law, 1, initial, WALLS)


@pytest.mark.parametrize("degree", [1, param(2, marks=slow)])
def test_rain_on_a_hillside_leaves_no_puddles(degree):
    mesh = sample_mesh("triangle", 6)
    mesh.geometry.x[:] *= 200
    solver = in_the_rain(mesh, lambda x: 0.3 * x[0], degree)
    solver.run(3000, callbacks=[flood := oedg.FloodMap()])
    points = np.random.default_rng(0).uniform([0, 0], [150, 200], (2000, 2))
    exact = (1e-5 * (200 - points[:, 0]) * 0.05 / np.sqrt(0.3)) ** 0.6
    np.testing.assert_allclose(oedg.sample(flood, points, "depth"), exact, rtol=0.15)


@slow
@pytest.mark.parametrize("kind", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("line", [[(0.5, 0), (0.5, 1)], [(0.3, -1), (0.62, 0.4), (0.41, 1)]])
def test_a_levee_holds_water_up_to_its_crest(kind, line):
    inlet = oedg.Inlet(lambda x: x[0] < 0.2, oedg.Table([0, 20, 99], [1e-3, 0, 0], steps=True))
    law = oedg.ShallowWater(manning=0.03, levees=[np.c_[line, [0.03] * len(line)]], inlets=[inlet])
    solver = oedg.Solver(sample_mesh(kind, 8), law, 1, [0, 0, 0], WALLS)
    solver.run(10)
    assert oedg.sample(solver, [[0.8, 0.1], [0.8, 0.9]], "depth").tolist() == [0, 0]
    solver.run(99)
    assert volume(solver) == approx(0.02, rel=1e-12)
    assert oedg.sample(solver, [0.1, 0.5], "depth") == approx(0.03, rel=0.01)


def test_a_levee_below_the_bed_draws_a_warning(caplog):
    for crest, buried in (212, False), (2, True):
        law = oedg.ShallowWater(bed=lambda x: 210 - 0.01 * x[0], levees=[[(50.2, crest)]])
        oedg.Solver(box(100, 20), law, 1, [0, 0], WALLS)
        assert ("below the bed" in caplog.text) == buried


def test_water_falls_over_a_levee_as_over_a_weir():
    law = oedg.ShallowWater(levees=[[(50.2, 2)]])
    bcs = [oedg.WaterLevel(lambda x: x[0] < 1, 2.3), oedg.WaterLevel(everywhere, -1)]
    solver = oedg.Solver(box(100, 20), law, 1, law.still_water(lambda x: 2.3 * (x[0] < 50)), bcs)
    solver.run(2000)
    sharp_crested = 2 / 3 * 0.61 * np.sqrt(2 * G) * 0.3**1.5
    assert oedg.flow_across(solver, 50) == approx(sharp_crested, rel=0.1)


@slow
def test_films_on_steep_rough_ground_are_no_faster_than_their_fall_makes_them():
    def bed(x):
        return 60 * abs(x[1] - 0.5) - 5 * x[0] + 2 * np.sin(43 * x[0]) * np.sin(31 * x[1])

    mesh = sample_mesh("triangle", 14)
    mesh.geometry.x[:] *= 300
    law = oedg.ShallowWater(bed=lambda x: bed(x / 300))
    solver = oedg.Solver(mesh, law, 1, law.still_water(lambda x: 25 - 99 * (x[0] > 100)), WALLS)
    for t in range(10, 121, 10):
        solver.run(t)
        depth, *discharge = solver.cell_means().T
        assert (np.hypot(*discharge) <= 2 * np.sqrt(G * 32) * depth).all()  # Ritter's front.


@slow
def test_a_sheet_of_degree_0_runs_off_through_an_outflow():
    law = oedg.ShallowWater(bed=lambda x: -0.03 * x[0] - 0.02 * x[1], manning=0.03, rain=1e-5)
    bcs = [oedg.Outflow(lambda x: x[:2].max(axis=0) > 99.9), *WALLS]
    solver = oedg.Solver(box([100, 100], 10), law, 0, [0, 0, 0], bcs)
    solver.run(5000)
    assert oedg.flow(solver, everywhere)[0] == approx(0.1, rel=0.02) and depths(solver).max() < 0.1


def valley(comm=MPI.COMM_WORLD, backend="simd", rain=0):
    """A river comes down a dry valley with a side inlet, and meets a levee."""
    law = oedg.ShallowWater(
        bed=lambda x: 0.1 * abs(x[1] - 30) - 0.005 * x[0],
        manning=0.03,
        rain=rain,
        infiltration=lambda x: 1e-6 * x[0] / 100,
        inlets=[oedg.Inlet(lambda x: np.hypot(x[0] - 50, x[1] - 40) < 4, 0.2)],
        levees=[[(70, 33, 0.5), (90, 36, 0.4)]],
    )
    hydrograph = oedg.Table([0, 30, 1000], [0, 3, 3])
    bcs = [
        oedg.Discharge(lambda x: x[0] < 1e-6, hydrograph, total=True),
        oedg.NormalDepth(lambda x: x[0] > 100 - 1e-6),
        *WALLS,
    ]
    return oedg.Solver(box([100, 60], [20, 24], comm=comm), law, 1, [0, 0, 0], bcs, backend=backend)


def test_the_budget_of_a_valley(tmp_path):
    solver, path = valley(), tmp_path / "budget.csv"
    section = oedg.CrossSection([(33, 0), (28, 31), (30, 60)], every=100)
    solver.run(300, callbacks=[oedg.WaterBudget(path, every=7), section])
    solver.run(500, callbacks=[budget := oedg.WaterBudget(path, every=7), section])
    last = {name: values[-1] for name, values in budget.values.items()}
    assert last["Discharge 0"] == approx(3 * 485, rel=1e-12) and last["SlipWall 2"] == approx(0)
    assert last["inlet 0"] == approx(100, rel=1e-12) and last["stored"] == approx(volume(solver))
    assert -2 < last["infiltration"] < -0.1 and abs(budget.values["unaccounted"]).max() < 1e-10
    assert section.values[-1] == approx(3, rel=2e-3)

    # A V-shaped channel carries (3 / 4) h^(8/3) sqrt(S) / (n side) at the depth h.
    depth, *banks = oedg.sample(solver, [[15, 30], [1, 15], [1, 45]], "depth")
    assert depth == approx((3 * 4 / 3 * 0.03 * 0.1 / np.sqrt(0.005)) ** (3 / 8), rel=0.05)
    assert banks == [0, 0]


def test_a_budget_that_has_missed_steps_says_so(tmp_path, caplog):
    solver, path = valley(), tmp_path / "budget.csv"
    for t in 1, 2:
        solver.run(t, callbacks=[oedg.WaterBudget(path)])
    assert "unaccounted" not in caplog.text
    solver.run(3)
    solver.run(4, callbacks=[oedg.WaterBudget(path)])
    assert "ends at t = 2, and the run resumes at 3" in caplog.text


def test_the_map_of_a_steady_solve_holds_its_result_alone():
    solver, _ = river(oedg.NormalDepth, 0.7)
    solver.solve_steady(callbacks=[flood := oedg.FloodMap()])
    assert oedg.sample(flood, [[10, 0, 0], [260, 0, 0]], "depth") == approx(0.5, rel=1e-4)


def test_skipping_dry_land_changes_nothing(monkeypatch):
    lazy = valley()
    lazy.run(40)
    assert (Solution(lazy).problem.cells.sweep.awake < 2).mean() > 0.3
    monkeypatch.setattr(type(Solution(lazy).problem), "springs", lambda self: None)
    eager = valley()
    eager.run(40)
    for solver in (lazy, eager):  # Water that a user pours onto sleeping land counts too.
        solver.u.x.array.reshape(-1, 9)[depths(eager).argmin(), 0] = 0.1
        solver.run(50)
    np.testing.assert_array_equal(lazy.u.x.array, eager.u.x.array)


def accounts(backend):
    solver = valley(backend=backend, rain=lambda x, t: 1e-5 * ufl.sin(x[0] / 20 + t / 50))
    solver.run(20, callbacks=[budget := oedg.WaterBudget(), flood := oedg.FloodMap()])
    points = np.random.default_rng(0).uniform([0, 25], [50, 45], (200, 2))
    return (
        by_input_cell(solver.mesh, solver.cell_means()),
        [values[-1] for values in budget.values.values()],
        oedg.flow_across(solver, [(11, 0), (13, 60)]),
        [oedg.sample(flood, points, name) for name in flood.fields()],
    )


@slow
def test_both_backends_and_three_ranks_give_the_same_accounts():
    expected = accounts("simd")
    assert abs(expected[1][-1]) < 1e-12
    for ours, theirs in zip(on_ranks(3, accounts, "simd", timeout=120)[0], expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-11)
    found = accounts("ffcx")  # The backends differ by up to 4e-7 at the front, and films feel that.
    assert abs(found[1][-1]) < 1e-12
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-6)


def test_bad_input():
    for options, message in [
        ({"levees": [(0, 0, 1), (1, 1, 1)]}, "list of lines"),
        ({"infiltration": -1}, "must not be negative"),
        ({"rain": [1, 2]}, "rain must be a finite number"),
        ({"bed": oedg.Table([0], [1])}, "cannot change in time"),
        ({"inlets": [oedg.Inlet(lambda x: x[0] > 2, 1)]}, "covers no part"),
    ]:
        with pytest.raises(ValueError, match=message):
            oedg.Solver(box(1, 4), oedg.ShallowWater(**options), 1, [1, 0], WALLS)
    uneven = oedg.Discharge(everywhere, lambda x, t: x[0], total=True)
    with pytest.raises(ValueError, match="not on x"):
        oedg.Solver(box(1, 4), oedg.ShallowWater(), 1, [1, 0], [uneven])
    with pytest.raises(ValueError, match="does not cut the mesh"):
        oedg.flow_across(river(oedg.Outflow, 0)[0], 900)
