"""What a part on top of the core draws over a field, such as land over water."""

from pathlib import Path
from typing import Any, Protocol


class Overlay(Protocol):
    """It is drawn from fields of its own, its layers.

    Attributes:
        program: A Python file for the renderer's process, which has no DOLFINx. Its functions
            ``covered``, ``on_curve`` and ``on_surface`` are called in ``_render``.
    """

    program: Path

    def layers(self, source: Any, field: str) -> dict[str, Any]:
        """The layers for a picture of a field, in UFL by name; none if it does not apply."""

    def layers_in_series(self, names: list[str], field: str) -> list[str]:
        """Likewise, among the fields of a time series."""


OVERLAYS: list[Overlay] = []
