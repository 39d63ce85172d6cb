"""What every kernel knows about the cells: their shape, their modes and their means."""

from functools import cached_property
from typing import Any

import numpy as np

from oedg_fenicsx.kernels.sweep import AHEAD, Sweep
from oedg_fenicsx.kernels.weight import Circumference, Weight
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.geometry import Cells
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.modal.basis import ModalBasis


class Cellwise:
    """A modal state with N components on the cells of a sweep.

    With a `Weight`, volumes and means are weighted, and so the means that treatments keep.
    Creating it is then collective.

    Attributes:
        orthogonal: Whether each cell's mass matrix is a multiple of the identity.
        axisymmetric: Whether the weight is the `Circumference`.
    """

    def __init__(
        self, sweep: Sweep, basis: ModalBasis, num_components: int, weight: Weight | None = None
    ) -> None:
        self.sweep, self.basis, self.num_components = sweep, basis, num_components
        self.geometry, self.weight = sweep.geometry, weight
        self.mesh = sweep.geometry.mesh
        self.comm = self.mesh.comm
        self.orthogonal = self.geometry.affine and weight is None
        self.axisymmetric = isinstance(weight, Circumference)
        # The measure w |det J| is orthogonal to the modes above its own degree.
        degree = self.geometry.determinant_degree + (weight.degree if weight else 0)
        self._rule = reference.quadrature(basis.cell, basis.degree + degree)
        self._modes = basis.values(self._rule.points)[:, : basis.modes_up_to(degree)]
        self._moments = None if weight is None else weight.moments(self._rule, self._modes)

    @cached_property
    def volumes(self) -> Floats:
        """The integral of the weight, or of 1, over each owned and ghost cell."""
        if self._moments is None:
            return self.geometry.volumes
        return self._moments[:, 0] / self.basis.constant

    def mode_means(self, cells: Cells) -> Floats:
        """The means of the first modes in some cells, shape (C, first modes); the rest are 0."""
        if self.orthogonal:
            return np.full((len(cells), 1), self.basis.constant)
        if self._moments is None:
            measure = self.geometry.determinants(cells, self._rule.points) * self._rule.weights
            means = measure @ self._modes / measure.sum(axis=1, keepdims=True)
        else:
            means = self._moments[cells] / self.volumes[cells, None]
        means[:, 0] = self.basis.constant
        return means

    @cached_property
    def mean_weights(self) -> Floats:
        """All `mode_means`, shape (batches, first modes, W)."""
        return self.sweep.pack_with_ghosts(self.mode_means)

    def ring_lengths(self, x: Floats) -> Floats | float:
        """The weight at physical points if the cells are axisymmetric, and else 1."""
        return self.weight.at(x) if isinstance(self.weight, Circumference) else 1.0

    def measure(self, cells: Cells, points: Floats) -> Floats:
        """The solver's volume element at reference points, ``|det J|`` times `ring_lengths`."""
        determinants = self.geometry.determinants(cells, points)
        if not self.axisymmetric:
            return determinants
        return determinants * self.ring_lengths(self.geometry.positions(cells, points))

    @cached_property
    def normals(self) -> Floats:
        """The outward unit normals of the flat facets, shape (batches, F, d, W)."""
        return self.sweep.pack_with_ghosts(lambda cells: self.geometry.chords(cells)[0])

    def means(self, array: Floats, cells: Cells) -> Floats:
        """The means of a Function's array in some cells, shape (C, N)."""
        batch, lane = np.divmod(self.sweep.position[cells], self.sweep.width)
        weights = self.mean_weights[batch, :, lane]
        modes = array.reshape(-1, self.basis.size, self.num_components)
        return np.einsum("cj,cjn->cn", weights, modes[cells, : weights.shape[1]])

    def context(self) -> dict[str, Any]:
        """What the template ``cellwise.c`` reads."""
        return {
            "W": self.sweep.width,
            "ahead": AHEAD,
            "N": self.num_components,
            "basis": self.basis,
            "affine": self.geometry.affine,
            "num_facets": len(reference.facet_vertices(self.basis.cell)),
            "num_mean_modes": self.mean_weights.shape[1],
        }
