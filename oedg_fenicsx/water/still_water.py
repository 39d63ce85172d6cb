"""The initial data of `ShallowWater.still_water`."""

import numpy as np
from dolfinx import fem

from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.meshes.geometry import Cells, Geometry
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.modal.basis import ModalBasis
from oedg_fenicsx.spatial.discretisation import Discretisation
from oedg_fenicsx.spatial.projection import InitialData
from oedg_fenicsx.water.discretisation import WaterDiscretisation
from oedg_fenicsx.water.law import StillWater


class StillData(InitialData):
    """Water at rest up to a level. Creating it is collective."""

    def __init__(self, water: StillWater, geometry: Geometry, basis: ModalBasis) -> None:
        self._level = InitialData(water.level, geometry, basis, "The level of still water")
        if self._level.num_components != 1:
            raise ValueError("The level of still water must be a scalar.")
        super().__init__([0] * water.law.num_components(geometry.dim), geometry, basis)
        self._modes = basis.values(self._rule.points)  # (Q, modes)
        self._flat_levels = np.full(geometry.num_owned, np.nan)

    def fit(self, problem: Discretisation) -> None:
        """Take the solver's bed, before `project`."""
        if not isinstance(problem, WaterDiscretisation):
            raise ValueError(f"Still water is no state of {type(problem.law).__name__}.")
        self._bed = problem.bed

    def project(self, cells: Cellwise, u: fem.Function) -> None:
        """Project the depth. Where the level is flat, make it the one that the cell then holds."""
        super().project(cells, u)
        flat = np.flatnonzero(~np.isnan(self._flat_levels))
        modes = u.x.array.reshape(-1, cells.basis.size, self.num_components)
        if self._bed is not None:
            modes[flat, :, 0] = self._bed.still_depth(flat, self._flat_levels[flat])
        u.x.scatter_forward()

    def _values(self, cells: Cells) -> Floats:
        level = self._level.values(cells)[..., 0]  # (C, Q)
        flat = np.ptp(level, axis=1) <= 1e-14 * np.abs(level[:, 0])
        self._flat_levels[cells] = np.where(flat, level[:, 0], np.nan)
        if self._bed is not None:
            level = level - self._bed.modes[cells] @ self._modes.T
        values = np.zeros((*level.shape, self.num_components))
        values[..., 0] = np.maximum(level, 0)
        return values
