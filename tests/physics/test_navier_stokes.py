"""The viscous gas at a point, against the formulas in primitive variables."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from sample_meshes import everywhere
from small_runs import function, unit_mesh

import oedg_fenicsx as oedg

CELLS = {1: "interval", 2: "triangle", 3: "tetrahedron"}


def value(mesh, expression):
    point = [[0.3, 0.2, 0.1][: mesh.geometry.dim]]
    return oedg.sample(function(mesh, 0, lambda x: x[0]), point, expression)[0]


@pytest.mark.parametrize("dim", CELLS)
def test_the_viscous_flux_is_that_of_newton_and_fourier(dim):
    mesh = unit_mesh(CELLS[dim], 1)
    x, sutherland = ufl.SpatialCoordinate(mesh), oedg.Sutherland(0.3, 2.0, 0.7)
    law = oedg.NavierStokes(sutherland, gamma=1.3, prandtl=0.9, gas_constant=2.5)
    waves = [ufl.sin(i + sum((i + 2) ** j * x[j] for j in range(dim))) for i in range(5)]
    density, temperature, v = 2 + waves[0], 3 + waves[1], ufl.as_vector(waves[2 : 2 + dim])
    u = law.from_primitive(density, v, density * 2.5 * temperature)

    mu = sutherland(temperature)
    stress = mu * (2 * ufl.sym(ufl.grad(v)) - 2 / 3 * ufl.div(v) * ufl.Identity(dim))
    energy = ufl.dot(v, stress) + 1.3 * 2.5 / 0.3 * mu / 0.9 * ufl.grad(temperature)
    expected = np.vstack([np.zeros(dim), value(mesh, stress), value(mesh, energy)])
    assert value(mesh, law.viscous_flux(u, ufl.grad(u))) == approx(expected)
    assert value(mesh, law.fields(u)["temperature"]) == approx(value(mesh, temperature))


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.floats(0.1, 10), st.floats(-5, 5), st.floats(0.1, 10), st.floats(0.2, 5))
def test_the_diffusivity_is_the_largest_eigenvalue(density, speed, pressure, prandtl):
    mesh, law = unit_mesh("triangle", 1), oedg.NavierStokes(0.1, prandtl=prandtl)
    u = fem.Constant(mesh, law.from_primitive(density, [speed, 1], pressure))
    n = ufl.as_vector([0.6, 0.8])
    columns = [ufl.dot(law.viscous_flux(u, ufl.outer(ufl.as_vector(e), n)), n) for e in np.eye(4)]
    eigenvalues = np.linalg.eigvals([value(mesh, column) for column in columns])
    assert eigenvalues.real.max() == approx(value(mesh, law.diffusivity(u)))
    assert eigenvalues.real.min() > -1e-12


def test_sutherlands_law_gives_the_standard_atmosphere():
    assert oedg.Sutherland()(np.array([288.15, 216.65])) == approx([1.7894e-5, 1.4216e-5], rel=1e-3)


@pytest.mark.parametrize("law", [oedg.Euler(), oedg.NavierStokes(0.1)])
def test_both_gases_have_fields_for_pictures(law):
    mesh = unit_mesh("triangle", 1)
    x = ufl.SpatialCoordinate(mesh)
    density = 1 + 0.3 * x[0] + 0.4 * x[1]
    fields = law.derived_fields(law.from_primitive(density, [-x[1], 2 * x[0]], density / 1.4))
    expected = {"mach": np.hypot(0.2, 0.6), "schlieren": 0.5, "vorticity": 3}
    heating = 1 + 0.2 * 0.4
    expected |= {
        "temperature": 1 / 1.4,
        "total_temperature": heating / 1.4,
        "total_pressure": (1 + 0.3 * 0.3 + 0.4 * 0.2) / 1.4 * heating**3.5,
    }
    assert {name: value(mesh, field) for name, field in fields.items()} == approx(expected)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: oedg.NavierStokes(-1e-3), "viscosity must be finite and zero or positive"),
        (lambda: oedg.NavierStokes(np.nan), "viscosity must be finite"),
        (lambda: oedg.NavierStokes("air"), "viscosity must be a number"),
        (lambda: oedg.NavierStokes(1, prandtl=0), "prandtl must be finite and positive"),
        (lambda: oedg.NavierStokes(1, gas_constant=-1), "gas_constant must be"),
        (lambda: oedg.Sutherland(-1), "viscosity must be"),
        (lambda: oedg.NoSlipWall(everywhere, temperature=0), "temperature of NoSlipWall"),
        (lambda: oedg.Advection([1], diffusivity=-1), "diffusivity"),
        (lambda: oedg.Burgers(viscosity=-1), "viscosity"),
    ],
)
def test_unphysical_constants_are_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


@pytest.mark.parametrize(
    ("law", "wall", "message"),
    [
        (oedg.Euler(), {}, "NoSlipWall needs a viscous gas"),
        (oedg.NavierStokes(1), {"velocity": [1, 0, 0]}, "the mesh is 2D"),
        (oedg.NavierStokes(1), {"velocity": [np.inf, 0]}, "finite component"),
        (oedg.NavierStokes(1), {"temperature": lambda x, t: -1}, "temperature of NoSlipWall"),
        (oedg.NavierStokes(np.sqrt), {}, "Use ufl.sin, ufl.sqrt"),
    ],
)
def test_a_wall_or_a_viscosity_that_does_not_fit_is_refused(law, wall, message):
    mesh = oedg.create_periodic_box(MPI.COMM_WORLD, [[0, 0], [1, 1]], 2, periodic=False)
    with pytest.raises((TypeError, ValueError), match=message):
        oedg.Solver(mesh, law, 1, [1, 0, 0, 1], [oedg.NoSlipWall(everywhere, **wall)])
