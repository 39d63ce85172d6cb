"""Bodies of revolution, against exact solutions in three dimensions."""

from mpi4py import MPI

import h5py
import numpy as np
import pytest
import ufl
from common import everywhere, side
from gmsh_samples import save
from numpy.testing import assert_allclose
from pytest import approx
from ranks import on_ranks
from small_runs import whole

import oedg_fenicsx as oedg

slow = pytest.mark.slow
GAS = oedg.Euler()
CELLS = ["quadrilateral", pytest.param("triangle", marks=slow)]


def can(n=4, cell="quadrilateral", periodic=False, lowest=0, comm=MPI.COMM_WORLD):
    return oedg.create_periodic_box(comm, [[0, lowest], [1, 1]], n, cell, periodic=periodic)


def solver_on(mesh, initial, law=GAS, degree=2, bcs=None, **options):
    bcs = [oedg.SlipWall(everywhere)] if bcs is None else bcs
    return oedg.Solver(mesh, law, degree, initial, bcs, axisymmetric=True, **options)


def totals(solver):
    return solver.mesh.comm.allreduce(solver.cell_volumes @ solver.cell_means())


def blast(x):
    return GAS.from_primitive(1.0, [0, 0], 1e-4 + np.exp(-((np.hypot(x[0], x[1]) / 0.15) ** 4)))


@pytest.mark.parametrize("sharp", [False, pytest.param(True, marks=slow)])
@pytest.mark.parametrize("cell", CELLS)
def test_a_blast_keeps_its_mass_and_energy_and_stays_a_sphere(cell, sharp):
    solver = solver_on(can(32, cell), blast, sharp=sharp)
    before = totals(solver)
    assert before[0] == approx(np.pi)
    solver.run(1.5)
    assert totals(solver)[[0, 3]] == approx(before[[0, 3]], rel=1e-13)
    fronts = []
    for angle in np.radians([0, 20, 45, 70, 90]):
        points, density = oedg.line_cut(solver, (0, 0), (np.cos(angle), np.sin(angle)), "density")
        fronts.append(np.linalg.norm(points[density > 1.5][-1]))
    assert np.ptp(fronts) < 1 / 32
    # Sedov's radius for the whole sphere, which a blast from a small volume approaches.
    assert fronts[0] == approx(1.033 * (2 * before[3] * 1.5**2) ** 0.2, rel=0.06)


BALL = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Rectangle(2) = {-2, -2, 0, 4, 2};
BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;} Mesh.MeshSizeMax = 0.4;"""


@pytest.mark.parametrize(
    ("order", "boxes", "degree", "backend"),
    [
        (2, 0, 1, "simd"),
        *(
            pytest.param(*c, marks=slow)
            for c in [(1, 1, 0, "simd"), (3, 1, 2, "ffcx"), (1, 1, 2, "simd")]
        ),
    ],
)
def test_a_uniform_stream_stays_uniform_in_a_ball(tmp_path, order, boxes, degree, backend):
    path = save(tmp_path / "a.msh", BALL, ElementOrder=order, SubdivisionAlgorithm=boxes)
    stream = GAS.from_primitive(1.4, [0.5, 0], 1)
    bcs = [oedg.Inflow(everywhere, stream)]
    solver = solver_on(
        oedg.read_mesh(MPI.COMM_WORLD, path), stream, GAS, degree, bcs, backend=backend
    )
    assert abs(solver.time_derivative().x.array).max() < 1e-10
    assert totals(solver)[0] == approx(1.4 * 4 / 3 * np.pi, rel=0.05 if order == 1 else 1e-3)


class Manufactured(oedg.NavierStokes):
    """With the source that makes `exact` steady, worked out in three Cartesian dimensions."""

    def exact(self, x, y, z=0):
        squared, wave = y**2 + z**2, ufl.sin(2 * ufl.pi * x)
        radial = 0.3 * ufl.cos(2 * ufl.pi * x) * ufl.exp(-squared)
        velocity = [0.5 + 0.2 * wave * ufl.cos(squared), radial * y, radial * z]
        return 1 + 0.2 * wave * ufl.exp(-squared), velocity, 1 + 0.1 * ufl.cos(2 * squared)

    def state(self, x, t=None):
        density, velocity, pressure = self.exact(x[0], x[1])
        return self.from_primitive(density, velocity[:2], pressure)

    def source(self, u, x, t):
        place = ufl.variable(ufl.as_vector([x[0], x[1], 0]))
        density, velocity, p = self.exact(*place)
        v, mu, unit = ufl.as_vector(velocity), self.viscosity, ufl.Identity(3)
        slope = ufl.diff(v, place)
        stress = mu * (slope + slope.T - 2 / 3 * ufl.tr(slope) * unit) - p * unit
        energy = p / 0.4 + density * ufl.dot(v, v) / 2
        heat = -3.5 * mu / self.prandtl * ufl.diff(p / density, place)
        momentum = density * ufl.outer(v, v) - stress
        fluxes = [density * v, momentum[0, :], momentum[1, :], energy * v - stress * v + heat]
        return [ufl.tr(ufl.diff(flux, place)) for flux in fluxes]


@slow
@pytest.mark.parametrize(
    ("cell", "degree", "mu"),
    [
        ("quadrilateral", 2, 0.02),
        ("triangle", 1, 0.02),
        ("triangle", 2, 0.0),
        ("quadrilateral", 3, 0.0),
    ],
)
def test_a_gas_keeps_its_order_up_to_the_axis(cell, degree, mu):
    law, errors = Manufactured(mu), []
    for n in (8, 16):
        mesh = can(n, cell, "x")
        exact = law.state(ufl.SpatialCoordinate(mesh))
        solver = solver_on(
            mesh,
            exact,
            law,
            degree,
            [oedg.Inflow(side("y", 1), law.state)],
            numerical_flux=oedg.flux_hllc,
        )
        solver.run(0.3)
        errors.append(oedg.error_norms(solver, exact))
    l1, _, largest = np.log2(np.divide(*errors))
    assert l1 > degree + 0.8 and largest > degree + 0.6


def test_heat_spreads_as_in_three_dimensions():
    def kernel(x, t):
        return (
            ufl.exp(-((x[0] - 0.5 - 0.3 * t) ** 2 + x[1] ** 2) / (0.1 + 0.2 * t))
            / (1 + 2 * t) ** 1.5
        )

    errors = []
    for n in (8, 16):
        mesh = can(n)
        x = ufl.SpatialCoordinate(mesh)
        bcs = [oedg.SlipWall(side("y", 0)), oedg.Inflow(everywhere, kernel)]
        solver = solver_on(mesh, kernel(x, 0), oedg.Advection([0.3, 0], diffusivity=0.05), bcs=bcs)
        solver.run(0.2)
        errors.append(oedg.error_norms(solver, kernel(x, 0.2)).linf)
    assert np.log2(errors[0] / errors[1]) > 2.7


@slow
@pytest.mark.parametrize("backend", ["simd", "ffcx"])
def test_a_pipe_has_the_friction_of_poiseuille(backend):
    mesh, mu, speed = can(4, periodic="x"), 0.1, 0.01
    law = oedg.NavierStokes(mu)
    state = law.from_primitive(1, [speed * (1 - ufl.SpatialCoordinate(mesh)[1] ** 2), 0], 1)
    solver = solver_on(mesh, state, law, bcs=[oedg.NoSlipWall(everywhere)], backend=backend)
    assert oedg.force(solver, everywhere) == approx([4 * np.pi * mu * speed, 0])
    # The pipe's slowest mode fades at the rate mu j^2, with j the first zero of Bessel's J0.
    solver.run(2.0)
    before = totals(solver)[1]
    solver.run(3.0)
    assert np.log(before / totals(solver)[1]) == approx(mu * 2.404826**2, rel=1e-3)


def test_forces_and_flows_are_those_of_the_whole_body():
    stream = GAS.from_primitive(1.4, [0.5, 0], 2)
    solver = solver_on(can(lowest=0.5), stream, bcs=[oedg.Inflow(everywhere, stream)])
    area = 0.75 * np.pi
    assert oedg.force(solver, side("x", 1)) == approx([2 * area, 0])
    assert oedg.force(solver, side("y", 1)) == approx([0, 0])
    assert oedg.flow(solver, side("x", 0))[:3] == approx([-0.7 * area, -2.35 * area, 0])
    wall = oedg.wall_profile(solver, side("x", 1))
    assert wall.area.sum() == approx(area) and wall.distance == approx(wall.x[:, 1] - 0.5, abs=0.01)


def short_blast(backend="simd"):
    solver = solver_on(can(6), blast, backend=backend)
    solver.run(0.05)
    return whole(solver), oedg.force(solver, everywhere), oedg.flow(solver, side("x", 0))


@slow
def test_both_backends_and_three_ranks_agree():
    alone = short_blast()
    for other in (short_blast("ffcx"), *on_ranks(3, short_blast)):
        for ours, theirs in zip(alone, other, strict=True):
            assert_allclose(ours, theirs, atol=1e-11)


def test_a_checkpoint_knows_of_the_axis(tmp_path):
    around, again = solver_on(can(), blast), solver_on(can(), blast)
    plane = oedg.Solver(can(), GAS, 2, blast, [oedg.SlipWall(everywhere)])
    around.run(0.02)
    for name, solver, version, other in [("a.h5", around, 3, plane), ("b.h5", plane, 1, again)]:
        solver.save(tmp_path / name)
        with h5py.File(tmp_path / name) as file:
            assert file.attrs["version"] == version  # Older readers refuse what is above 2.
        with pytest.raises(oedg.CheckpointError, match=r"another symmetry: .*axisymmetric"):
            other.load(tmp_path / name)
    again.load(tmp_path / "a.h5")
    assert (whole(again) == whole(around)).all()


class Sound(oedg.ConservationLaw):
    def flux(self, u):
        return ufl.as_matrix([[u[1], u[2]], [u[0], 0], [0, u[0]]])

    def wave_speed(self, u, n):
        return 1.0

    def vectors(self, dim):
        return [(1, 2)]


class RoundSound(Sound):
    def hoop_flux(self, u):
        return [0, 0, u[0]]


def test_a_law_with_a_vector_says_what_its_hoop_term_is():
    with pytest.raises(ValueError, match=r"Sound has a vector.*hoop_flux"):
        solver_on(can(), [1, 0, 0], Sound())
    solver = solver_on(
        can(),
        lambda x: [1 + x[1] ** 2, 0, x[1]],
        RoundSound(),
        bcs=[
            oedg.Outflow(side("x", 0)),
            oedg.Inflow(everywhere, lambda x, t: [1 + x[1] ** 2, 0, x[1]]),
        ],
        oe=False,
    )
    rate = oedg.sample(solver.time_derivative(), [[0.6, 0], [0.6, 0.6]])
    assert_allclose(rate, [[-2, 0, 0], [-2, 0, -1.2]], atol=1e-10)


@pytest.mark.parametrize(
    ("mesh", "cause"),
    [
        (lambda: can(lowest=-1), "reaches y = -1"),
        (lambda: can(lowest=0.5, periodic=True), "periodic only along x"),
        (lambda: oedg.create_periodic_box(MPI.COMM_WORLD, [0, 1], 4), "needs a 2D mesh"),
        (lambda: can(lowest=0.5, periodic="x"), "have no condition"),
    ],
)
def test_a_mesh_that_is_no_half_plane_is_refused(mesh, cause):
    with pytest.raises(ValueError, match=cause):
        solver_on(mesh(), 1.0, oedg.Burgers(), bcs=[])
