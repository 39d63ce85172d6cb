"""Totals that a closed domain keeps, such as the mass in a box.

There is then a steady state for each total, and steps that differ from cell to cell would drift
among them. So each such component gets a uniform source, ``r_K`` times what its average lacks. No
steady state has a net source, and so at a steady state it lacks nothing.
"""

import numpy as np
from dolfinx import fem

from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.steady.equation import Equation, Scales


class Totals:
    """The totals of a state that the equation cannot change. All is collective.

    Attributes:
        weights: Each owned cell's share of the volume, or 0 for a component whose total is free:
            shape (cells, N).
    """

    def __init__(self, equation: Equation, u: fem.Function, scales: Scales) -> None:
        self._equation, comm = equation, equation.comm
        volumes = equation.cells.volumes[: equation.shape[0], None]
        shares = volumes / comm.allreduce(volumes.sum())

        # Disturb the state, upwards so as to wet what is dry, and see what the cells gain in all.
        disturbed, bumps = u.copy(), np.zeros(equation.shape)
        bumps[:, 0] = np.random.default_rng(comm.rank).uniform(1, 2, bumps[:, 0].shape)
        equation.advance(disturbed, 1e-3 * bumps * scales.sizes)
        gains = shares * equation.operator_means(disturbed.x.array)
        net, gross = comm.allreduce(np.array([gains.sum(axis=0), np.abs(gains).sum(axis=0)]))
        self.weights = shares * (np.abs(net) <= 1e-10 * gross)
        self._averages = self._averages_of(u.x.array)

    def add_source(self, residual: Floats, u: Floats, scales: Scales) -> None:
        """Add the source at a state to its residual."""
        lacking = self._averages - self._averages_of(u)
        residual[:, 0] += scales.rates[:, None] * lacking / self._equation.cells.basis.constant

    def _averages_of(self, u: Floats) -> Floats:
        return self._equation.comm.allreduce((self.weights * self._equation.means(u)).sum(axis=0))
