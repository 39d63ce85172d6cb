"""Boundary layers and shear layers, which have no shocks and should not notice the damping."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import oedg_fenicsx as oedg
from trials.meshes import Cells
from trials.problem import Problem, any_flux, everywhere


def _graded(length: float, cells: int, ratio: float) -> NDArray:
    return length * (ratio ** np.arange(cells + 1) - 1) / (ratio**cells - 1)


def _planar(rng: Generator, degrees: list[int]) -> Cells:
    cell = str(rng.choice(["triangle", "quadrilateral", "quadrilateral"]))
    return Cells(cell, "regular", int(rng.choice(degrees)), 1)


def cold_wall(rng: Generator) -> Problem:
    """The heat flux from still, hot gas into a wall that it suddenly touches."""
    cells = Cells("interval", "regular", int(rng.integers(1, 6)), 1)
    n = int(40 / (cells.degree + 1) * rng.uniform(1, 1.5))
    mesh = oedg.create_periodic_box(MPI.COMM_SELF, [0, n], n, periodic=False)
    mesh.geometry.x[:, 0] = _graded(1, n, 15 ** (1 / n))[np.rint(mesh.geometry.x[:, 0]).astype(int)]
    viscosity = 10 ** rng.uniform(-3, -2.3)
    gas = oedg.NavierStokes(lambda temperature: viscosity * temperature)
    hot = gas.from_primitive(1, [0], 1)
    wall = oedg.NoSlipWall(lambda x: x[0] < 1e-9, temperature=rng.uniform(0.1, 0.6))
    return Problem(
        cells,
        mesh,
        gas,
        lambda x: np.outer(hot, np.ones(x.shape[1])),
        [0.02 / viscosity**0.5 * 10],
        observed=lambda solver: oedg.wall_profile(solver, wall.where).heat_flux[0],
        smooth=True,
        bcs=[wall, oedg.Inflow(everywhere, hot)],
        options=any_flux(rng),
    )


def plate(rng: Generator) -> Problem:
    """The friction on the rear of a flat plate, subsonic or supersonic."""
    cells, mach = _planar(rng, [1, 2, 2, 3]), rng.choice([rng.uniform(0.3, 0.8), rng.uniform(2, 4)])
    reynolds, refinement = 10 ** rng.uniform(3, 3.7), 3 / (cells.degree + 1)
    ahead, along, across = (round(n * refinement) for n in (3, 8, 8))
    along_x = np.r_[
        -_graded(0.4, ahead, 6 ** (1 / ahead))[:0:-1], _graded(1, along, 6 ** (1 / along))
    ]
    lines = along_x, _graded(0.6, across, 30 ** (1 / across))
    counts = [len(line) - 1 for line in lines]
    mesh = oedg.create_periodic_box(
        MPI.COMM_SELF, [[0, 0], counts], counts, cells.cell, periodic=False
    )
    for axis, line in enumerate(lines):
        mesh.geometry.x[:, axis] = line[np.rint(mesh.geometry.x[:, axis]).astype(int)]
    gas = oedg.NavierStokes(1.4 * mach / reynolds)
    stream = gas.from_primitive(1.4, [mach, 0], 1)
    wall = oedg.NoSlipWall(lambda x: (x[1] < 1e-12) & (x[0] > 0))

    def friction(solver: oedg.Solver) -> float:
        profile = oedg.wall_profile(solver, wall.where)
        return profile.friction[profile.x[:, 0] > 0.2, 0].mean()

    return Problem(
        replace(cells, shape="stretched"),
        mesh,
        gas,
        lambda x: np.outer(stream, np.ones(x.shape[1])),
        [2 / mach],
        observed=friction,
        smooth=True,
        bcs=[
            wall,
            oedg.SlipWall(lambda x: x[1] < 1e-12),
            oedg.PressureOutlet(lambda x: x[0] > 0.9999, 1.0),
            oedg.FarField(everywhere, stream),
        ],
        options={"numerical_flux": oedg.flux_hllc},
    )


def shear_layer(rng: Generator) -> Problem:
    """The kinetic energy across two Kelvin-Helmholtz layers, once they have rolled up."""
    cells, gas = _planar(rng, [2, 3, 4, 5]), oedg.Euler()
    modes = (90 if cells.cell == "quadrilateral" else 70) * rng.uniform(1, 1.2)
    n = 2 * round(modes / (cells.degree + 1) / 2)
    heavy, speed = rng.uniform(1, 4), rng.uniform(0.6, 1.2)

    def layers(x: NDArray) -> NDArray:
        band = (np.tanh(15 * (x[1] - 0.5)) - np.tanh(15 * (x[1] - 1.5))) / 2
        velocity = [speed * (band - 0.5), 0.1 * speed * np.sin(2 * np.pi * x[0])]
        return gas.from_primitive((1 + (heavy - 1) * band) / 2, velocity, 1)

    def energy(solver: oedg.Solver) -> float:
        u = solver.cell_means()
        return np.average(u[:, 2] ** 2 / (2 * u[:, 0]), weights=solver.cell_volumes)

    mesh, options = cells.box(rng, [1, 2], [n // 2, n]), any_flux(rng)
    return Problem(
        cells, mesh, gas, layers, [1.8 / speed], observed=energy, smooth=True, options=options
    )
