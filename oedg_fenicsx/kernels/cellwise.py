"""What every kernel knows about the cells: their shape, their modes and their means."""

from functools import cached_property
from typing import Any

import numpy as np

from oedg_fenicsx.kernels.sweep import AHEAD, Sweep
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.geometry import Cells
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.modal.basis import ModalBasis


class Cellwise:
    """A modal state with N components on the cells of a sweep."""

    def __init__(self, sweep: Sweep, basis: ModalBasis, num_components: int) -> None:
        self.sweep, self.basis, self.num_components = sweep, basis, num_components
        self.geometry = sweep.geometry
        self.mesh = sweep.geometry.mesh
        self.comm = self.mesh.comm

    @cached_property
    def mean_weights(self) -> Floats:
        """See `ModalBasis.mean_weights`; shape (batches, first modes, W)."""
        return self.sweep.pack_with_ghosts(lambda c: self.basis.mean_weights(self.geometry, c))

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
