"""The Jacobian of the steady equation, by differences of the residual's own kernels.

All cells of one colour are perturbed at once, in one coefficient. No equation reads two of them, so
one residual gives a column of a block in every row. That serves any law, term and backend.
"""

from collections.abc import Iterator

import numpy as np
from dolfinx import fem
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
        self._perturbed = fem.Function(equation.problem.space)

    def go_to(self, u: Floats, scales: Scales) -> None:
        """Take the derivatives at this state from now on."""
        equation = self._equation
        self._u, self._sizes = u.copy(), np.resize(scales.sizes, len(self.unknowns))
        self._weights = 1 / (scales.rates[:, None] * self._sizes)
        self._per_perturbation = self._weights * (-1 / _PERTURBATION)
        self._base = self._select(equation.residual(u, self.degree)).copy()
        self._perturbed.x.array[:] = u

    def relative(self, residual: Floats) -> Floats:
        """The unknowns' part of a residual in these units, shape (cells, unknowns)."""
        return self._select(residual) * self._weights

    def update(self, relative: Floats) -> Floats:
        """The reverse of that for a change of the state."""
        update = np.zeros(self._equation.shape)
        _rows(update)[:, self._selected] = relative * self._sizes
        return update

    def times(self, vector: Floats, largest: float) -> Floats:
        """The product with a vector whose largest entry is known. It is overwritten."""
        equation, perturbed = self._equation, self._perturbed.x
        vector *= self._sizes * (_PERTURBATION / (largest or 1))
        vector += self._select(equation.owned(self._u))
        _rows(equation.owned(perturbed.array))[:, self._selected] = vector
        perturbed.scatter_forward()
        self._difference(perturbed.array, vector)
        vector *= largest
        return vector

    def blocks(self) -> Iterator[tuple[NDArray[np.intp], Floats]]:
        """For each colour, one block in each owned cell's row. The next colour overwrites them.

        Yields:
            Where that colour is in each cell's `Graph.stencils`, or -1; and the blocks, transposed.
        """
        graph, (count, modes, n), perturbed = self._graph, self._equation.shape, self._u.copy()
        blocks = np.empty((count, len(self.unknowns), len(self.unknowns)))
        change = np.empty_like(self._base)
        for colour in range(graph.num_colours):
            firsts = np.flatnonzero(graph.colours == colour) * (modes * n)
            for column, unknown in enumerate(self.unknowns):
                places = firsts + unknown
                kept = perturbed[places]
                perturbed[places] = kept + _PERTURBATION * self._sizes[column]
                blocks[:, column] = self._difference(perturbed, change)
                perturbed[places] = kept
            found = (graph.colours[graph.stencils] == colour) & (graph.stencils >= 0)
            yield np.where(found.any(axis=1), found.argmax(axis=1), -1), blocks

    def _difference(self, perturbed: Floats, out: Floats) -> Floats:
        np.subtract(self._select(self._equation.residual(perturbed, self.degree)), self._base, out)
        return np.multiply(out, self._per_perturbation, out)

    def _select(self, values: Floats) -> Floats:
        return _rows(values)[:, self._selected]


def _rows(values: Floats) -> Floats:
    return values.reshape(len(values), values.shape[1] * values.shape[2])


def couplings(equation: Equation, graph: Graph, u: Floats, scales: Scales) -> Floats:
    """How strongly each mean depends on its neighbours', for `Graph.least_discarded_fill`."""
    n = equation.shape[2]
    transposed = np.zeros((*graph.stencils.shape, n, n))
    jacobian = Jacobian(equation, graph, 0)
    jacobian.go_to(u, scales)
    for places, blocks in jacobian.blocks():
        transposed[places >= 0, places[places >= 0]] = blocks[places >= 0]
    transposed = np.nan_to_num(transposed, posinf=0, neginf=0)
    own = np.linalg.inv(transposed[:, :1] + np.eye(n) * np.pi / 1000)
    return np.sqrt(np.square(transposed[:, 1:] @ own).sum(axis=(2, 3)))
