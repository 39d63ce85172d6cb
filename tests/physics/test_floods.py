"""Shallow water over a bed, with shores and friction, against exact solutions."""

from mpi4py import MPI

import bump
import dam_break
import numpy as np
import pytest
import run_up
import thacker
import ufl
from dolfinx import fem
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx, param
from ranks import on_ranks
from sample_meshes import by_input_cell, everywhere, sample_mesh

import oedg_fenicsx as oedg

slow = pytest.mark.slow
G, WALLS = 9.81, [oedg.SlipWall(everywhere)]


def line(length, cells, periodic=False):
    return oedg.create_periodic_box(MPI.COMM_SELF, [0, length], cells, periodic=periodic)


def volume(solver):
    return solver.mesh.comm.allreduce(solver.cell_volumes @ solver.cell_means()[:, 0])


def islands(x):
    """Hills, a cliff that cuts through cells, and a narrow pit."""
    pit = 3 * (np.hypot(x[0] - 0.27, x[1] - 0.1 * (x[1] > 0)) < 0.04)
    return np.sin(9 * x[0]) * np.cos(7 * x[1]) + 0.8 * (x[0] + x[1] > 0.83) - pit


def assert_stays_at_rest(solver, steps):
    before = solver.u.x.array.copy()
    for _ in range(steps):
        solver.step()
    np.testing.assert_allclose(solver.u.x.array, before, rtol=0, atol=2e-13)


@pytest.mark.parametrize(
    ("kind", "degree", "options"),
    [
        ("triangle", 1, {}),
        *(param("triangle", k, {}, marks=slow) for k in (0, 2, 3)),
        *(param("quadrilateral", k, {}, marks=slow) for k in (1, 2, 3)),
        param("curved triangle", 2, {"numerical_flux": oedg.flux_hll}, marks=slow),
        param("rectangle", 2, {"sharp": False}, marks=slow),
        param("quadrilateral", 1, {"backend": "ffcx"}, marks=slow),
    ],
)
def test_a_lake_with_islands_stays_at_rest(kind, degree, options):
    law = oedg.ShallowWater(bed=islands)
    bcs = [
        oedg.WaterLevel(lambda x: x[0] < 1e-9, 0.4),
        oedg.Outflow(lambda x: x[1] < 1e-9),
        oedg.Discharge(lambda x: x[0] > 1 - 1e-9, 0),
        *WALLS,
    ]
    solver = oedg.Solver(sample_mesh(kind, 8), law, degree, law.still_water(0.4), bcs, **options)
    assert_stays_at_rest(solver, 100)

    points = np.random.default_rng(0).uniform(0, 1, (2000, 2))
    depth, level, bed = (oedg.sample(solver, points, name) for name in ("depth", "level", "bed"))
    assert 0.2 < (depth > 1e-9).mean() < 0.8 and depth.min() >= 0
    np.testing.assert_allclose(level[depth > 1e-9], 0.4, atol=1e-12)
    np.testing.assert_allclose(level, depth + bed, atol=1e-12)


def test_no_current_grows_between_two_open_sides():
    law = oedg.ShallowWater(bed=islands)
    bcs = [oedg.WaterLevel(lambda x: x[0] < 1e-9, 0.4), oedg.Outflow(lambda x: x[1] < 1e-9), *WALLS]
    solver = oedg.Solver(sample_mesh("triangle", 8), law, 2, law.still_water(0.4), bcs)
    assert_stays_at_rest(solver, 20)
    solver.run(40.0)
    assert np.abs(solver.cell_means()[:, 1:]).max() < 1e-14 * solver.steps


@settings(max_examples=10)
@given(seed=st.integers(0, 999), level=st.floats(0.05, 1.2), datum=st.sampled_from([0, -30]))
def test_a_lake_stays_at_rest_over_any_bed(seed, level, datum):
    mesh = line(1, 20)
    bed = fem.Function(fem.functionspace(mesh, ("DG", 2)))
    bed.x.array[:] = datum + np.random.default_rng(seed).uniform(0, 1, bed.x.array.size)
    bed.x.array[:3] = datum
    law = oedg.ShallowWater(bed=bed)
    assert_stays_at_rest(oedg.Solver(mesh, law, 2, law.still_water(datum + level), WALLS), 20)


def test_a_dam_holds_its_lake_above_lower_land():
    law = oedg.ShallowWater(bed=lambda x: 1 - 2 * abs(x[0] - 0.5))
    lake = law.still_water(lambda x: np.where(x[0] < 0.5, 0.97, -1))
    solver = oedg.Solver(line(1, 10), law, 2, lake, WALLS)
    assert volume(solver) == approx(0.97**2 / 4, rel=1e-5)
    assert_stays_at_rest(solver, 50)


@pytest.mark.parametrize(
    ("cell", "resolution", "degree", "most"),
    [
        ("interval", 100, 2, 0.01),
        *(param("interval", 100, k, 0.01, marks=slow) for k in (1, 3)),
        param("triangle", 60, 2, 0.015, marks=slow),
        param("quadrilateral", 30, 2, 0.05, marks=slow),
    ],
)
def test_thacker_s_bowl(cell, resolution, degree, most):
    solver, dim = thacker.setup(resolution, degree, cell), 1 if cell == "interval" else 2
    start, first, steps = volume(solver), solver.stable_step(), []

    def watch(solver):
        assert solver.cell_means()[:, 0].min() >= 0
        steps.append(solver.dt)

    solver.run(thacker.end_time(dim), callbacks=[watch])
    assert thacker.error(solver) < most
    assert volume(solver) == approx(start, rel=1e-13)
    # In 1D the water starts at rest, and the exact speeds then grow by the factor 1.71.
    assert min(steps[:-2]) > 0.7 * first / (1.71 if dim == 1 else 1)


@pytest.mark.parametrize("degree", [2, *(param(k, marks=slow) for k in (1, 3))])
def test_ritter_s_dam_break(degree):
    solver = dam_break.setup(100, degree, shallow=0)
    solver.run(4)
    error = oedg.error_norms(solver, lambda x: dam_break.exact_depth(x, 4, 0), "depth").l1
    assert error < 0.01 * volume(solver)
    assert 4 / solver.steps > solver.cfl * 2 / (2 * np.sqrt(G * dam_break.DEEP))


@slow
@pytest.mark.parametrize("flow", bump.FLOWS)
def test_steady_flow_over_a_bump(flow):
    solver = bump.setup(100, 2, flow)
    solver.run(bump.T_END)
    assert bump.error(solver, flow) < 0.005 * bump.FLOWS[flow][1]


@slow
def test_a_solitary_wave_runs_up_by_the_law_of_synolakis():
    solver, flood = run_up.setup(height=0.01), oedg.FloodMap()
    solver.run(run_up.end_time(0.01), callbacks=[flood])
    assert run_up.run_up(flood) == approx(run_up.synolakis(0.01), rel=0.07)


class Forced(oedg.ShallowWater):
    """With the source that makes a travelling wave exact, over a smooth and rough bed."""

    def __init__(self, mesh):
        x = ufl.SpatialCoordinate(mesh)
        self.dim = len(x)
        self.phase, waves = 2 * np.pi * sum(x), [ufl.sin(2 * np.pi * x_i) for x_i in x]
        super().__init__(1, bed=0.1 * sum(waves), manning=0.3 + 0.1 * waves[0])

    def exact(self, t):
        depth, dim = 1 + 0.2 * ufl.sin(self.phase - t), self.dim
        return ufl.as_vector([depth, *[0.5 + 0.1 * ufl.cos(self.phase + t)] * dim])

    def source(self, u, x, t):
        t = ufl.variable(t)
        h, *q = state = self.exact(t)
        q = ufl.as_vector(q)
        drag = self.manning**2 * ufl.sqrt(ufl.dot(q, q)) * q / h ** (7 / 3)
        force = ufl.div(ufl.outer(q, q) / h) + h * ufl.grad(h + self.bed) + drag
        return ufl.diff(state, t) + ufl.as_vector([ufl.div(q), *force])


@slow
@pytest.mark.parametrize(
    ("kind", "degree", "n"), [*(("interval", k, 20) for k in (1, 2, 3)), ("triangle", 2, 18)]
)
def test_the_order_over_a_smooth_bed(kind, degree, n):
    errors = []
    for cells in (n, 2 * n):
        mesh = oedg.create_periodic_box(
            MPI.COMM_SELF, np.outer([0, 1], [1] * (1 + (n < 20))), cells
        )
        law = Forced(mesh)
        solver = oedg.Solver(mesh, law, degree, law.exact(0))
        solver.run(0.3)
        errors.append(oedg.error_norms(solver, law.exact(0.3)).l2)
    assert np.log2(errors[0] / errors[1]) > degree + 0.7


def channel(slope, manning, discharge, level, initial, **options):
    law = oedg.ShallowWater(bed=lambda x: slope * (100 - x[0]), manning=manning)
    bcs = [oedg.Discharge(lambda x: x[0] < 50, discharge), oedg.WaterLevel(everywhere, level)]
    return oedg.Solver(line(100, 20), law, 2, initial, bcs, **options)


@pytest.mark.parametrize(
    ("slope", "depth", "options"),
    [
        (0.001, 0.5, {}),
        (0.01, 0.002, {}),  # A sheet, 12 times thinner than its cells rise; friction is stiff.
        param(0.01, 0.002, {"scheme": "rk4", "backend": "ffcx"}, marks=slow),
    ],
)
def test_a_dry_channel_fills_to_its_normal_depth(slope, depth, options):
    discharge = depth ** (5 / 3) * np.sqrt(slope) / 0.03
    solver = channel(slope, 0.03, discharge, depth, [0, 0], **options)
    solver.run(10 * 100 * depth / discharge)
    np.testing.assert_allclose(solver.cell_means()[:-1], [[depth, discharge]] * 19, rtol=0.01)


@slow
def test_rain_runs_off_a_slope_as_the_kinematic_wave_does_at_the_ordinary_step():
    class Rain(oedg.ShallowWater):
        def source(self, u, x, t):
            return [1e-5, 0]

    law = Rain(bed=lambda x: 0.05 * (100 - x[0]), manning=0.03)
    solver = oedg.Solver(
        line(100, 20), law, 2, [0, 0], [oedg.WaterLevel(lambda x: x[0] > 50, -1), *WALLS]
    )
    solver.run(1500)
    assert solver.stable_step() == solver.step()
    x = np.array([12.5, 52.5, 82.5])
    exact = [(1e-5 * x * 0.03 / np.sqrt(0.05)) ** 0.6, 1e-5 * x]
    np.testing.assert_allclose(oedg.sample(solver, x).T, exact, rtol=0.01)


def test_exactly_the_given_discharge_enters():
    """It starts from nothing, onto dry land, so at first there is no wave to set the step."""
    solver = channel(0.001, 0.03, lambda x, t: 1e-4 * t**2, -1, [0, 0])
    solver.run(30)
    assert volume(solver) == approx(1e-4 * 30**3 / 3, rel=1e-12)
    assert 5 < solver.steps < 100


@slow
def test_a_slow_tide_floods_a_beach_and_leaves_it():
    law = oedg.ShallowWater(bed=lambda x: 1000 + 0.02 * x[0], manning=0.03)
    sea = oedg.WaterLevel(
        lambda x: x[0] < 50, lambda x, t: 1000.8 - 0.5 * ufl.cos(np.pi * t / 1500)
    )
    solver = oedg.Solver(line(100, 20), law, 2, law.still_water(1000.3), [sea, *WALLS])
    for t, height in [(1500, 1.3), (3000, 0.3)]:
        solver.run(t)
        assert volume(solver) == approx(height**2 / 0.04, rel=0.02)
    assert solver.steps < 3000 / (solver.cfl * 5 / np.sqrt(G * 1.3))


@slow
@pytest.mark.parametrize("depth", [1, 1e-3, 1e-8])
def test_friction_neither_reverses_a_film_nor_shrinks_the_step(depth):
    solver = oedg.Solver(line(100, 4, True), oedg.ShallowWater(manning=0.03), 2, [depth, depth])
    speed = 1.0
    for _ in range(10):
        assert solver.step() == approx(solver.cfl * 25 / (speed + np.sqrt(G * depth)))
        last, speed = speed, solver.cell_means()[0, 1] / depth
        assert 0 <= speed < last
    exact = 1 / (1 + G * 0.03**2 * solver.t / depth ** (4 / 3))
    assert speed == approx(exact, rel=1e-4, abs=0 if depth == 1 else 2 * exact + 1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_basin_keeps_its_water_if_its_cells_do_not_fill_the_last_batch(seed):
    """A cell at the wall is then repeated in several lanes, which must all be damped alike."""
    law = oedg.ShallowWater(bed=lambda x: 0.2 * x[0])
    water = law.still_water(lambda x: 1 + np.sign(np.sin(17 * x[0]) * np.sin(13 * x[1])) / 2)
    solver = oedg.Solver(sample_mesh("triangle", 3, seed=seed), law, 2, water, WALLS)
    before = volume(solver)
    solver.run(0.2)
    assert volume(solver) == approx(before, rel=1e-14)


def rough_flood(backend, comm=MPI.COMM_WORLD):
    law = oedg.ShallowWater(bed=lambda x: 0.3 * islands(x), manning=lambda x: 0.05 + 0.2 * x[1])
    bcs = [oedg.Discharge(lambda x: x[0] < 1e-9, lambda x, t: t), oedg.WaterLevel(everywhere, 0)]
    water = law.still_water(lambda x: 0.3 * x[1])
    solver = oedg.Solver(sample_mesh("triangle", 6, comm), law, 2, water, bcs, backend=backend)
    solver.run(0.05, callbacks=[flood := oedg.FloodMap()])
    points = np.random.default_rng(0).uniform(0, 1, (99, 2))
    return by_input_cell(solver.mesh, solver.cell_means()), oedg.sample(flood, points, "level")


@slow
def test_both_backends_and_three_ranks_agree():
    expected = rough_flood("simd")
    for found in (rough_flood("ffcx"), on_ranks(3, rough_flood, "simd")[0]):
        for ours, theirs in zip(found, expected, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-7)


class OwnWater(oedg.ConservationLaw):
    """Thacker's bowl from the public hooks alone, with a dye that the water carries."""

    dries, vectors = True, ((1,),)

    def velocity(self, u):
        return ufl.conditional(u[0] > 1e-100, u[1] / u[0], 0)

    def flux(self, u):
        return self.velocity(u) * u

    def nonconservative(self, u, grad_u):
        return [0, G * u[0] * grad_u[0, 0], 0]

    def rest_state(self, x):
        return [0.5 - 0.5 * (x[0] - 2) ** 2, 0, 0]

    def wave_speed(self, u, n):
        return abs(self.velocity(u)) + ufl.sqrt(G * ufl.max_value(u[0], 0))

    def positive(self, u):
        return {"depth": u[0]}

    def fields(self, u):
        return {"depth": u[0]}


@slow
def test_a_user_s_law_gets_the_same_shores():
    def dyed(x):
        depth, discharge = thacker.exact(x, 0, 1)
        return [depth, discharge, 0.3 * depth]

    solver = oedg.Solver(line(4, 100), OwnWater(), 2, dyed, WALLS)
    solver.run(thacker.end_time(1))
    assert thacker.error(solver) < 0.01
    depth, _, dye = solver.cell_means().T
    np.testing.assert_allclose(dye, 0.3 * depth, atol=1e-9)


def test_a_subclass_may_use_the_names_bed_and_manning_for_its_own_terms():
    class Sloping(oedg.ShallowWater):
        def __init__(self):
            super().__init__()
            self.bed, self.manning = 1.0, 0.03

    u = fem.Function(fem.functionspace(line(1, 2), ("DG", 0, (2,))))
    assert Sloping().nonconservative(u, ufl.grad(u)) is None and Sloping().drag_rate(u) is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bed": [1, 2]}, "bed must be a finite number, a function of x"),
        ({"bed": lambda x: x}, "one real number for each point"),
        ({"bed": lambda x: np.where(x[0] > 0.5, np.nan, 0)}, "bed is nan at x"),
        ({"manning": -0.1}, "must not be negative"),
        ({"manning": lambda x: x[0] - 0.5}, "roughness not negative"),
    ],
)
def test_bad_beds(options, message):
    with pytest.raises(ValueError, match=message):
        oedg.Solver(line(1, 4), oedg.ShallowWater(**options), 1, [1, 0], WALLS)


def test_conditions_for_water_refuse_other_laws():
    with pytest.raises(TypeError, match="WaterLevel is for ShallowWater"):
        oedg.Solver(line(1, 4), oedg.Euler(), 1, [1, 0, 1], [oedg.WaterLevel(everywhere, 1)])
