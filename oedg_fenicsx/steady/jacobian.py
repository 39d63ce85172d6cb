"""The Jacobian of the steady equation, by differences of the residual's own kernels.

All cells of one colour are perturbed at once, in one coefficient. No equation reads two of them, so
one residual gives a column of a block in every row. That serves any law, term and backend.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.steady.equation import Equation, Scales
from oedg_fenicsx.steady.graph import Graph

_PERTURBATION = 2.0**-25  # For a component's size: near the square root of the round-off.


class Jacobian:
    """Minus dF/du for the modes up to some level, in the units of `Scales`. All is collective.

    Attributes:
        unknowns: Which of a cell's coefficients those are. The means come first.
    """

    def __init__(self, equation: Equation, graph: Graph, degree: int) -> None:
        self._equation, self._graph, self.degree = equation, graph, degree
        self.unknowns = np.flatnonzero(
            np.repeat(equation.cells.basis.levels <= degree, equation.shape[2])
        )
        count = len(self.unknowns)
        self._selected = slice(count) if self.unknowns[-1] == count - 1 else self.unknowns

    def select(self, values: Floats) -> Floats:
        """The unknowns' part of a residual, shape (cells, unknowns)."""
        return values.reshape(len(values), values.shape[1] * values.shape[2])[:, self._selected]

    def blocks(self, u: Floats, scales: Scales) -> Iterator[tuple[NDArray[np.intp], Floats]]:
        """For each colour, one block in each owned cell's row. The next colour overwrites them.

        Yields:
            Where that colour is in each cell's `Graph.stencils`, or -1; and the blocks, transposed.
        """
        equation, graph, (count, modes, n) = self._equation, self._graph, self._equation.shape
        perturbed, steps = u.copy(), _PERTURBATION * np.tile(scales.sizes, modes)
        weights = -self.select(scales.relative(np.ones(equation.shape))) / _PERTURBATION
        base = self.select(equation.residual(u, self.degree)).copy()
        change, blocks = np.empty_like(base), np.empty((count, *[len(self.unknowns)] * 2))
        for colour in range(graph.num_colours):
            firsts = np.flatnonzero(graph.colours == colour) * (modes * n)
            for column, unknown in enumerate(self.unknowns):
                places = firsts + unknown
                kept = perturbed[places]
                perturbed[places] = kept + steps[unknown]
                np.subtract(self.select(equation.residual(perturbed, self.degree)), base, change)
                np.multiply(change, weights, blocks[:, column])
                perturbed[places] = kept
            found = (graph.colours[graph.stencils] == colour) & (graph.stencils >= 0)
            yield np.where(found.any(axis=1), found.argmax(axis=1), -1), blocks


def couplings(equation: Equation, graph: Graph, u: Floats, scales: Scales) -> Floats:
    """How strongly each mean depends on its neighbours', for `Graph.least_discarded_fill`."""
    n = equation.shape[2]
    transposed = np.zeros((*graph.stencils.shape, n, n))
    for places, blocks in Jacobian(equation, graph, 0).blocks(u, scales):
        transposed[places >= 0, places[places >= 0]] = blocks[places >= 0]
    transposed = np.nan_to_num(transposed, posinf=0, neginf=0)
    own = np.linalg.inv(transposed[:, :1] + np.eye(n) * np.pi / 1000)
    return np.sqrt(np.square(transposed[:, 1:] @ own).sum(axis=(2, 3)))
