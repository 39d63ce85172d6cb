"""Inviscid problems with exact solutions: fronts, shocks and smooth flow."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.optimize import brentq

import oedg_fenicsx as oedg
from trials.meshes import Cells
from trials.problem import Host, Problem, any_flux, everywhere

sys.path.append(str(Path(__file__).parents[2] / "demos"))
from common.riemann import riemann_solution

_TUBE_CELLS = 60


def _drift(
    rng: Generator, cells: Cells, length: float = 1
) -> tuple[NDArray, Callable[[NDArray, float], NDArray]]:
    """A velocity, and the offset from a point that it carries through a periodic box."""
    direction, centre = rng.normal(size=cells.dim), rng.uniform(0.3, 0.7, (cells.dim, 1))
    direction /= np.linalg.norm(direction)
    period = np.c_[[length, 1, 1][: cells.dim]]

    def offset(x: NDArray, t: float) -> NDArray:
        unstretched = x[: cells.dim] / cells.stretch[:, None]
        return (unstretched - centre - direction[:, None] * t + period / 2) % period - period / 2

    return direction * cells.stretch, offset


def _front(rng: Generator, cells: Cells, crossed: list[float], *, between: bool = False) -> Problem:
    """A disc or a square that moves by some numbers of cells.

    With ``between``, the box is twice as long, and far away in it are higher and lower values.
    """
    n, length = {1: 60, 2: 24, 3: 10}[cells.dim], 2 if between else 1
    velocity, offset = _drift(rng, cells, length)
    radius, norm = rng.uniform(0.2, 0.3), float(rng.choice([2, np.inf]))
    low, height = rng.uniform(-1, 1), rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 2)

    def field(x: NDArray, t: float = 0) -> NDArray:
        d = offset(x, t)
        body = np.linalg.norm(d, norm, axis=0) < radius
        return low + height * (body + 1.5 * (d[0] > 0.7) - 0.5 * (d[0] < -0.7))

    def exact(x: NDArray, t: float) -> NDArray:
        return np.where(abs(offset(x, t)[0]) <= 0.5, field(x, t), np.nan)

    mesh, law = cells.box(rng, [length, 1, 1], [length * n, n, n]), oedg.Advection(list(velocity))
    return Problem(cells, mesh, law, field, [c / n for c in crossed], exact)


def young_front(rng: Generator) -> Problem:
    """A front that has moved by under five cells."""
    return _front(rng, Cells.draw(rng), [1, 2, 4])


def old_front(rng: Generator) -> Problem:
    """A front that has moved by up to a hundred cells; in 3D, by ten."""
    cells = Cells.draw(rng)
    return _front(rng, cells, [6, 10] if cells.dim == 3 else [20, rng.uniform(40, 100)])


def inner_front(rng: Generator) -> Problem:
    """A front whose two levels lie inside the domain's range, after 5 and 12 cells."""
    return _front(rng, Cells.draw(rng, dims=(1, 2)), [5, 12], between=True)


def contact(rng: Generator) -> Problem:
    """A patch of denser gas that a uniform stream carries over up to 40 cells."""
    cells, gas = Cells.draw(rng, dims=(1, 2)), oedg.Euler()
    cells = replace(cells, shape="regular", aspect=1) if cells.shape == "stretched" else cells
    n, (stream, offset) = {1: 60, 2: 20}[cells.dim], _drift(rng, cells)
    excess, mach = 10 ** rng.uniform(-1, 0.7), rng.uniform(0.5, 2)

    def density(x: NDArray, t: float = 0) -> NDArray:
        return 1 + excess * (np.linalg.norm(offset(x, t), axis=0) < 0.27)

    def initial(x: NDArray) -> NDArray:
        return gas.from_primitive(density(x), list(stream), 1 / (1.4 * mach**2))

    mesh, times = cells.box(rng, [1, 1], [n, n]), [10 / n, rng.uniform(20, 40) / n]
    return Problem(cells, mesh, gas, initial, times, density, options=any_flux(rng))


def hosted_front(rng: Generator) -> Problem:
    """A front in someone else's code, explicit or implicit."""
    scheme, longest = [
        ("SSPRK3", 0.8),
        ("SSPRK3, once a step", 0.8),
        ("Crank-Nicolson", 2),
        ("backward Euler", 30),
    ][rng.integers(4)]
    host = Host(scheme, longest * rng.uniform(0.3, 1), bool(rng.integers(2)))
    return replace(_front(rng, Cells.draw(rng, dims=(1, 2)), [6, 12]), host=host)


def wave(rng: Generator) -> Problem:
    """A sine or a Gaussian on a mesh that just resolves it."""
    cells = Cells.draw(rng, lowest_degree=2)
    bell = cells.dim < 3 and rng.integers(2)
    n = int({2: 12, 3: 8, 4: 6, 5: 5}[cells.degree] * rng.uniform(1, 1.5)) * (2 if bell else 1)
    velocity, offset = _drift(rng, cells)

    def exact(x: NDArray, t: float) -> NDArray:
        d = offset(x, t)
        return np.exp(-60 * (d**2).sum(axis=0)) if bell else np.sin(2 * np.pi * d.sum(axis=0))

    mesh, law = cells.box(rng, [1] * 3, [n] * 3), oedg.Advection(list(velocity))
    end = 0.3 if cells.dim == 3 else 2.0
    return Problem(cells, mesh, law, lambda x: exact(x, 0), [end], exact, smooth=True)


def vortex(rng: Generator) -> Problem:
    """An isentropic vortex on a mesh that just resolves it."""
    cells, gas = Cells.draw(rng, dims=[2], lowest_degree=2), oedg.Euler()
    cells = replace(cells, shape="regular", aspect=1) if cells.shape == "stretched" else cells
    n = int({2: 16, 3: 12, 4: 10, 5: 8}[cells.degree] * rng.uniform(1, 1.3))
    strength, (stream, offset) = rng.uniform(2, 5), _drift(rng, cells)

    def state(x: NDArray, t: float = 0) -> NDArray:
        d = 10 * offset(x, t)
        swirl = strength / (2 * np.pi) * np.exp((1 - (d**2).sum(axis=0)) / 2)
        density = (1 - swirl**2 / 7) ** 2.5
        velocity = [stream[0] - swirl * d[1], stream[1] + swirl * d[0]]
        return gas.from_primitive(density, velocity, density**1.4)

    mesh, options = cells.box(rng, [1, 1], [n, n]), any_flux(rng)
    return Problem(
        cells, mesh, gas, state, [0.6], lambda x, t: state(x, t)[0], smooth=True, options=options
    )


def _riemann_problem(
    rng: Generator,
    cells: Cells,
    law: oedg.ConservationLaw,
    sides: tuple[NDArray, NDArray],
    solution: Callable[[NDArray], NDArray],
    times: list[float],
) -> Problem:
    """Two states that meet in mid-cell on a strip. The ``solution`` is a function of x / t."""
    n, across, start = _TUBE_CELLS, 4 if cells.dim == 2 else 3, rng.uniform(0.47, 0.53)
    mesh = cells.box(rng, [1, across / n, across / n], [n, across, across], ends=True)
    left, right = (np.reshape(side, (-1, 1)) for side in sides)
    return Problem(
        cells,
        mesh,
        law,
        lambda x: np.where(x[0] < start, left, right).squeeze(),
        times,
        lambda x, t: solution((x[0] - start) / t),
        bcs=[oedg.Outflow(everywhere)],
    )


def burgers(rng: Generator) -> Problem:
    """A shock of Burgers' equation, fast or slow."""
    sides = np.array(rng.uniform(0.5, 1)), np.array(rng.uniform(-0.8, 0.3))

    def solution(speed: NDArray) -> NDArray:
        return np.where(speed < sum(sides) / 2, *sides)

    return _riemann_problem(rng, Cells.draw(rng), oedg.Burgers(), sides, solution, [0.2, 0.4])


def tube(rng: Generator) -> Problem:
    """A shock tube: a fan or a shock, a contact, and a shock."""
    cells, gas = Cells.draw(rng), oedg.Euler()
    left = (1.0, rng.uniform(-0.3, 1.5), 1.0)
    right = (10 ** rng.uniform(-1, 0.3), rng.uniform(-1, 0.3), 10 ** rng.uniform(-2.5, 0))
    end = 0.3 / max(abs(v) + np.sqrt(1.4 * max(p, 0.5) / rho) for rho, v, p in (left, right))
    first, second = (
        gas.from_primitive(rho, [v, 0, 0][: cells.dim], p) for rho, v, p in (left, right)
    )

    def solution(speed: NDArray) -> NDArray:
        return riemann_solution(left, right, speed)[0]

    problem = _riemann_problem(rng, cells, gas, (first, second), solution, [end])
    return replace(problem, options=any_flux(rng))


def hosted_tube(rng: Generator) -> Problem:
    """A shock tube in someone else's code, which filters and limits each stage."""
    problem = tube(rng)
    return replace(problem, host=Host("SSPRK3", rng.uniform(0.3, 0.6), bool(rng.integers(2))))


def dam_break(rng: Generator) -> Problem:
    """Stoker's dam break on a wet bed, at unit gravity: a fan and a bore."""
    cells, water = Cells.draw(rng, dims=(1, 2)), oedg.ShallowWater(1.0)
    shallow = 10 ** rng.uniform(-1.5, -0.1)

    def behind_bore(depth: float) -> float:
        return (depth - shallow) * np.sqrt((1 / depth + 1 / shallow) / 2)

    middle = brentq(lambda depth: 2 * (1 - np.sqrt(depth)) - behind_bore(depth), shallow, 1)
    bore_speed = middle * behind_bore(middle) / (middle - shallow)

    def solution(speed: NDArray) -> NDArray:
        fan = np.clip((2 - speed) / 3, np.sqrt(middle), 1) ** 2
        return np.where(speed < bore_speed, fan, shallow)

    first, second = (water.from_primitive(depth, [0] * cells.dim) for depth in (1, shallow))
    return _riemann_problem(rng, cells, water, (first, second), solution, [0.3])
