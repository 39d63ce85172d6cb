"""Where conditions have been placed, for those that check it."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from oedg_fenicsx.physics.conditions import BoundaryCondition


class Patch(NamedTuple):
    """A condition and all its facets, each with its global vertices, midpoint and outer normal."""

    condition: BoundaryCondition
    vertices: np.ndarray
    midpoints: np.ndarray
    normals: np.ndarray


@runtime_checkable
class ChecksPlace(Protocol):
    """A condition that does not suit every place."""

    def _check_place(self, own: Patch, patches: list[Patch]) -> None:
        """Warn or raise if it is in the wrong one. This is called on one rank."""
