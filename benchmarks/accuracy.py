"""Errors and overshoots with no damping, the paper's and the sharp one, side by side.

Errors are those of the first component, times 1000, as averages over the domain: L2 for smooth
cases, and else L1. In brackets is the overshoot, in per cent of the exact range, at the points of a
rule of degree 2k + 6. Each run has the solver's default scheme and step.
"""

import argparse
import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from mpi4py import MPI

import basix
import numpy as np
import ufl
from dolfinx.mesh import Mesh
from harness import heading, row
from numpy.typing import NDArray

import oedg_fenicsx as oedg
from oedg_fenicsx._compatibility import node_numbers

sys.path.append(str(Path(__file__).parent.parent / "demos"))
from common import box_mesh, everywhere
from common.riemann import riemann_solution

GAS = oedg.Euler()
Profile = Callable[[NDArray], NDArray]

# Density, velocity and pressure on each side, where the two meet, and the end time.
TUBES = {
    "Sod": ((1, 0, 1), (0.125, 0, 0.1), 0.5, 0.2),
    "Lax": ((0.445, 0.698, 3.528), (0.5, 0, 0.571), 0.5, 0.13),
    "Pressures 1000 and 0.01": ((1, 0, 1000), (1, 0, 0.01), 0.5, 0.012),
    "Mach 10 shock": ((8, 8.25, 116.5), (1.4, 0, 1), 0.2, 0.06),
    "Slow shock": ((3.86, -0.81, 10.33), (1, -3.44, 1), 0.4, 0.6),
    "Standing shock": ((1, 3 * 1.4**0.5, 1), (27 / 7, 7 / 9 * 1.4**0.5, 31 / 3), 0.51, 0.3),
    "Colliding streams": ((1, 2, 1), (1, -2, 1), 0.5, 0.3),
}


@dataclass(frozen=True)
class Case:
    """A problem, with the exact first component at its end time."""

    name: str
    mesh: Mesh
    law: oedg.ConservationLaw
    initial: Profile
    exact: Profile
    t_end: float
    bcs: Sequence[oedg.BoundaryCondition] = ()
    smooth: bool = False

    def run(self, degree: int, **options: Any) -> tuple[float, float]:
        """The error and the overshoot; NaN if the run blows up."""
        solver = oedg.Solver(self.mesh, self.law, degree, self.initial, self.bcs, **options)
        try:
            solver.run(self.t_end)
        except oedg.BlowUpError:
            return np.nan, np.nan
        V, geometry = solver.u.function_space, self.mesh.geometry
        points, weights = basix.make_quadrature(self.mesh.basix_cell(), 2 * degree + 6)
        modes = V.element.basix_element.tabulate(0, points)[0, :, :, 0]
        values = solver.u.x.array[:: V.dofmap.bs].reshape(-1, modes.shape[1]) @ modes.T
        hats = basix.create_element(basix.ElementFamily.P, self.mesh.basix_cell(), 1)
        x = hats.tabulate(0, points)[0, :, :, 0] @ geometry.x[node_numbers(self.mesh)]
        exact = self.exact(x.reshape(-1, 3).T).reshape(values.shape)
        power, shares = 2 if self.smooth else 1, np.outer(solver.cell_volumes, weights)
        error = np.average(np.abs(values - exact) ** power, weights=shares) ** (1 / power)
        beyond = max(values.max() - exact.max(), exact.min() - values.min(), 0)
        return 1000 * error, 100 * beyond / np.ptp(exact)


def strip(cell: str) -> Mesh:
    """60 by 3 squares, or pairs of triangles."""
    corners = [[0.0, 0.0], [1.0, 0.05]]
    return oedg.create_periodic_box(MPI.COMM_SELF, corners, [60, 3], cell, periodic="y")


def vortex(x: NDArray) -> NDArray:
    """The isentropic vortex of strength 5, in a stream along the diagonal."""
    swirl = 5 / (2 * np.pi) * np.exp((1 - x[0] ** 2 - x[1] ** 2) / 2)
    density = (1 - swirl**2 / 7) ** 2.5
    return GAS.from_primitive(density, [1 - x[1] * swirl, 1 + x[0] * swirl], density**1.4)


def sine(x: NDArray) -> NDArray:
    """A wave along the diagonal."""
    return np.sin(2 * np.pi * (x[0] + x[1]))


def three_bodies(x: NDArray) -> NDArray:
    """LeVeque's slotted cylinder, cone and hump (SIAM J. Numer. Anal. 33, 1996)."""
    centres = (0.5, 0.75), (0.5, 0.25), (0.25, 0.5)
    disc, cone, hump = (np.minimum(np.hypot(x[0] - a, x[1] - b) / 0.15, 1) for a, b in centres)
    solid = (np.abs(x[0] - 0.5) > 0.025) | (x[1] > 0.85)
    return (disc < 1) * solid + 1 - cone + (1 + np.cos(np.pi * hump)) / 4


def step(left: Any, right: Any, place: float, x: NDArray) -> NDArray:
    """One state up to a place along x, and another beyond it."""
    return np.where(x[0] < place, np.c_[left], np.c_[right])


def gas_cases(cell: str, degree: int) -> Iterator[Case]:
    """The vortex, on about as many modes at each degree, and the shock tubes."""
    n = round((48 if cell == "quadrilateral" else 36) / (degree + 1)) * (2 if degree == 1 else 1)
    mesh = box_mesh([[-5, -5], [5, 5]], n, cell, periodic=True)
    yield Case(f"Vortex, {n} x {n}", mesh, GAS, vortex, lambda x: vortex(x)[0], 10, smooth=True)
    for name, (left, right, place, t) in TUBES.items():

        def exact(x: NDArray, name: str = name) -> NDArray:
            left, right, place, t = TUBES[name]
            return riemann_solution(left, right, (x[0] - place) / t)[0]

        before, beyond = (GAS.from_primitive(rho, [u, 0], p) for rho, u, p in (left, right))
        initial = partial(step, before, beyond, place)
        yield Case(name, strip(cell), GAS, initial, exact, t, [oedg.Outflow(everywhere)])


def scalar_cases(cell: str, degree: int) -> Iterator[Case]:
    """A sine wave, the three bodies, and shocks of Burgers' equation."""
    n = {1: 24, 2: 10}.get(degree, 5)
    mesh = box_mesh([[0, 0], [1, 1]], n, cell, periodic=True)
    yield Case(f"Sine, {n} x {n}", mesh, oedg.Advection([1, 1]), sine, sine, 2.5, smooth=True)
    mesh = box_mesh([[0, 0], [1, 1]], 40 if cell == "quadrilateral" else 28, cell)
    x = ufl.SpatialCoordinate(mesh)
    turning, bcs = oedg.Advection([0.5 - x[1], x[0] - 0.5]), [oedg.Inflow(everywhere, 0.0)]
    yield Case("Three bodies", mesh, turning, three_bodies, three_bodies, 2 * np.pi, bcs)
    for name, right in {"Burgers, moving": 0.0, "Burgers, slow": -0.9}.items():
        initial, exact = (partial(step, 1.0, right, 0.3 + t * (1 + right) / 2) for t in (0, 0.71))
        ends = [oedg.Outflow(everywhere)]
        yield Case(name, strip(cell), oedg.Burgers(), initial, exact, 0.71, ends)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--degrees", type=int, nargs="+", default=[2, 3])
    parser.add_argument("--cells", nargs="+", default=["quadrilateral", "triangle"])
    parser.add_argument("--flux", choices=["llf", "hllc"], default="llf", help="for the gas")
    parser.add_argument("--only", default="", help="the cases whose names hold this text")
    given = parser.parse_args()
    if MPI.COMM_WORLD.size > 1:
        parser.error("Run this on one rank.")
    logging.getLogger("oedg_fenicsx").setLevel(logging.ERROR)

    heading("Case", "Cells", "k", "No damping", "The paper's", "Sharp", "Ratio")
    for cell, degree in product(given.cells, given.degrees):
        for case in (*gas_cases(cell, degree), *scalar_cases(cell, degree)):
            if given.only not in case.name:
                continue
            flux = getattr(oedg, f"flux_{given.flux}") if case.law is GAS else oedg.flux_llf
            none, paper, sharp = (
                case.run(degree, numerical_flux=flux, **options)
                for options in ({"oe": False}, {"sharp": False}, {"sharp": True})
            )
            form = "{:.3g}" if case.smooth else "{:.3g} ({:.1f})"
            name, other = ("none", none) if case.smooth else ("the paper's", paper)
            ratio = f"{sharp[0] / other[0]:.2f} of {name}"
            row(
                case.name,
                f"{cell}s",
                degree,
                *(form.format(*r) for r in (none, paper, sharp)),
                ratio,
            )
