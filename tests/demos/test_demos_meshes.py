"""The demos on Gmsh meshes, in 3D, and with other laws, at small sizes."""

import signal
import subprocess
import sys

import cylinder
import dam_break
import darcy_tracer
import double_mach
import drop_in
import explosion
import forward_step
import kpp
import naca0012
import numpy as np
import pytest
import pyvista
import ufl
import wedge
from common import box_mesh, everywhere
from common.gas_dynamics import stagnation_pressure
from common.geometries import READY, geometry_mesh
from gmsh_samples import volume
from pytest import approx
from ranks import ROOT, environment, mpirun
from small_runs import whole

import oedg_fenicsx as oedg

slow = pytest.mark.slow
CELLS = ["triangle", pytest.param("quadrilateral", marks=slow)]


def test_stagnation_pressures_are_those_of_the_tables():
    assert [stagnation_pressure(mach) for mach in (0.8, 1, 3)] == approx(
        [1.5243, 1.8929, 12.061], rel=5e-5
    )


@pytest.mark.parametrize("name", READY)
def test_a_geometry_can_be_meshed_with_quadrilaterals(name):
    ready, made = geometry_mesh(name, READY[name]), geometry_mesh(name, 10, "quadrilateral")
    assert made.mesh.topology.cell_name() == "quadrilateral"
    assert volume(made.mesh) == approx(volume(ready.mesh), rel=1e-3)


@pytest.mark.parametrize("cell", CELLS)
def test_forward_step(cell):
    solver = forward_step.setup(resolution=12, cell=cell)
    solver.run(2.0)
    assert oedg.sample(solver, [0.6, 0], "pressure") == approx(12.061, rel=0.03)
    assert oedg.sample(solver, [0.05, 0.8], "pressure") == approx(1.0, rel=1e-3)


@pytest.mark.parametrize("cell", CELLS)
def test_cylinder_has_the_pitot_pressure(cell):
    solver = cylinder.setup(resolution=5, cell=cell)
    solver.run(8.0)
    assert oedg.sample(solver, cylinder.NOSE, "pressure") == approx(12.061, rel=0.02)


@pytest.mark.parametrize("cell", CELLS)
def test_wedge_has_its_shocks_in_place(cell):
    solver = wedge.setup(resolution=15, degree=2, cell=cell)
    solver.run(wedge.T_END)
    # The same flow, turned: a slanted shock over a flat wall that starts at x = 1/6.
    turned = double_mach.setup(resolution=12)
    turned.run(wedge.T_END)
    x, density = oedg.line_cut(turned, (1 / 6, 0), (4, 0), "density", samples=1000)
    foot = x[density > (1.4 + 8) / 2][-1, 0] - 1 / 6
    assert wedge.shock_distances(solver) == approx((2.0, foot), abs=1 / 15)


@pytest.mark.parametrize("cell", CELLS)
def test_naca0012_has_lift_and_a_shock_on_its_upper_side(cell):
    solver = naca0012.setup(resolution=20, cell=cell)
    solver.run(8.0)
    points, values = naca0012.surface_pressure(solver)
    shock, upper = naca0012.upper_shock(points, values), points[:, 1] > 0
    before, after = np.interp(
        [shock - 0.1, shock + 0.1], points[upper, 0][::-1], values[upper][::-1]
    )
    # The flow is sonic at this coefficient, and no pressure exceeds that of the stream at rest.
    sonic = (stagnation_pressure(0.8) / stagnation_pressure(1) - 1) / naca0012.DYNAMIC_PRESSURE
    assert 0.4 < shock < 0.7 and before < sonic < after and values.max() < 1.171
    # The forms and the samples are two ways to the same force.
    lift, drag = naca0012.lift_and_drag(solver)
    steps = np.roll(points[:, 0], -1) - np.roll(points[:, 0], 1)
    assert lift == approx(values @ steps / 2, rel=0.1) and lift > drag > 0


def test_the_radial_solution_is_that_of_the_radial_equations():
    class Radial(oedg.Euler):
        def source(self, u, x, t):
            return -2 / x[0] * u[1] / u[0] * ufl.as_vector([u[0], u[1], u[2] + self.pressure(u)])

    def initial(x):
        return law.from_primitive(np.where(x[0] < 0.4, 1, 0.125), 0.0, np.where(x[0] < 0.4, 1, 0.1))

    law = Radial()
    solver = oedg.Solver(box_mesh([0, 1], 500), law, 2, initial, [oedg.SlipWall(everywhere)])
    solver.run(0.25)
    assert oedg.error_norms(solver, explosion.radial_density(0.25, 4000), "density").l1 < 4e-3


@pytest.mark.parametrize("cell", ["hexahedron", pytest.param("tetrahedron", marks=slow)])
def test_explosion_converges_to_the_radial_solution(cell):
    radial, errors = explosion.radial_density(explosion.T_END, shells=2000), []
    for resolution in (10, 20):
        solver = explosion.setup(resolution, degree=1, cell=cell)
        solver.run(explosion.T_END)
        errors.append(oedg.error_norms(solver, radial, "density").l1)
    # It converges faster than first-order shells do at a contact, and beats twice as many of them.
    r = np.linspace(0, 1, 4001)[None]
    shells = np.abs(explosion.radial_density(explosion.T_END, shells=40)(r) - radial(r))
    assert errors[1] < errors[0] / 2**0.5 and errors[1] < (shells * np.pi / 2 * r**2).mean()


def test_the_exact_dam_break_keeps_mass_and_momentum():
    x = np.linspace(-100, 100, 200_001)[None]
    before, now, after = (dam_break.exact_depth(x, t) for t in (7.9, 8.0, 8.1))
    assert now.mean() == approx(5.5, rel=1e-4)
    # The discharge follows from the depth, and its total grows by the pressures at the two ends.
    discharge = -np.cumsum(after - before) / 0.2 * 1e-3
    assert discharge.sum() * 1e-3 == approx(8 * 9.81 / 2 * (10**2 - 1**2), rel=2e-3)


@pytest.mark.parametrize("cell", ["interval", pytest.param("triangle", marks=slow)])
def test_dam_break_converges_at_first_order(cell):
    errors = []
    for resolution in (100, 200):
        solver = dam_break.setup(resolution, cell=cell)
        solver.run(dam_break.T_END)
        errors.append(oedg.error_norms(solver, dam_break.exact_depth, "depth", average=True).l1)
    assert errors[0] / errors[1] == approx(2, rel=0.15) and errors[1] < 0.005 * dam_break.DEEP


def monotone_kpp(cells):
    """First-order finite volumes, which converge to the entropy solution: midpoints and values."""
    h = 4 / cells
    x, y = (np.indices((cells, cells)) + 0.5) * h + np.reshape([-2, -2.5], (2, 1, 1))
    u = np.where(x**2 + y**2 < 1, kpp.HIGH, kpp.LOW)
    for _ in range(cells // 2):  # Steps of h / 2.
        change = 0
        for axis, f in enumerate([np.sin(u), np.cos(u)]):
            change += np.roll(u - f, -1, axis) - 2 * u + np.roll(u + f, 1, axis)
        u = u + change / 4
    return np.column_stack([x.ravel(), y.ravel()]), u.ravel()


@pytest.mark.parametrize("cell", CELLS)
def test_kpp_is_the_entropy_solution_on_the_vectorised_path(cell):
    solver, least = kpp.setup(resolution=10, cell=cell), oedg.Minima(every_steps=50)
    solver.run(kpp.T_END, callbacks=[least])
    assert solver.backend == "simd" and least.values["u"].min() > kpp.LOW - 1e-10
    points, reference = (a[::37] for a in monotone_kpp(300))
    assert np.abs(oedg.sample(solver, points) - reference).mean() < 0.015 * (kpp.HIGH - kpp.LOW)


@slow
@pytest.mark.parametrize("cell", CELLS)
def test_the_darcy_tracer_keeps_its_mass_and_nearly_its_bounds(cell):
    (free, _), (c, imbalance) = (darcy_tracer.solve(12, 1, cell, filtered=on) for on in (0, 1))
    assert imbalance < 1e-12 and darcy_tracer.overshoot(c) < darcy_tracer.overshoot(free) / 10


@pytest.mark.parametrize("cell", CELLS)
def test_drop_in_turns_the_cylinder_with_less_overshoot(cell):
    def turned(x):
        return drop_in.slotted_cylinder([x[1], 1 - x[0]])

    overshoots = []
    for filtered in (False, True):
        u = drop_in.setup(resolution=24, cell=cell)
        drop_in.rotate(u, filtered=filtered, turns=0.25)
        overshoots.append(drop_in.overshoot(u))
        assert oedg.error_norms(u, turned).l1 < 0.05  # In any other place, 0.2.
    assert overshoots[0] > 0.1 and overshoots[1] < overshoots[0] / 5


# A demo as the command line starts it, with a scheduler's signal in its 100th step.
INTERRUPTED = """
import runpy, signal, sys
from oedg_fenicsx import Progress
Progress.after_step = lambda self, s: s.steps == 100 and signal.raise_signal(signal.SIGTERM)
runpy.run_path(sys.argv.pop(1), run_name="__main__")
"""


def test_a_demo_restarts_after_a_signal_on_other_ranks(tmp_path):
    def launch(*python):
        flags = ["--resolution", "100", "--output", tmp_path]
        return subprocess.run([*python, *flags], env=environment(), text=True, **options)

    demo, options = ROOT / "demos/dam_break.py", {"capture_output": True, "timeout": 200}
    assert launch(sys.executable, "-c", INTERRUPTED, demo).returncode == 128 + signal.SIGTERM
    resumed, unbroken = dam_break.setup(100), dam_break.setup(100)
    resumed.load(tmp_path / "checkpoint.h5")
    assert resumed.steps == 100

    done = launch(*mpirun(2), demo, "--restart")
    assert done.returncode == 0 and "step 101," in done.stdout, done.stdout + done.stderr
    assert pyvista.get_reader(tmp_path / "solution.pvd").time_values == approx(np.arange(11) * 0.8)
    assert (tmp_path / "depth.png").exists()
    resumed.load(tmp_path / "checkpoint.h5")
    unbroken.run(8.0, callbacks=[oedg.TimeSeries(tmp_path / "unbroken.pvd", every=0.8)])
    np.testing.assert_allclose(whole(resumed), whole(unbroken), atol=1e-9)


@slow
@pytest.mark.parametrize(
    ("name", "resolution"),
    [
        ("cylinder", 3),
        ("darcy_tracer", 6),
        ("drop_in", 6),
        ("explosion", 5),
        ("forward_step", 6),
        ("kpp", 2),
        ("naca0012", 10),
        ("wedge", 8),
    ],
)
def test_a_demo_runs_on_two_ranks_and_draws(tmp_path, name, resolution):
    flags = ["--resolution", str(resolution), "--degree", "1", "--output", tmp_path]
    command = [*mpirun(2), ROOT / f"demos/{name}.py", *flags]
    done = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=600)
    assert done.returncode == 0 and "nan" not in done.stdout.split(), done.stdout + done.stderr
    assert list(tmp_path.glob("*.png")) and not list(tmp_path.glob("*.pvtu"))
