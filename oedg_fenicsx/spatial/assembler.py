"""What a Runge-Kutta stage asks of an assembler."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.spatial.packed import Vector


@dataclass(frozen=True)
class Update:
    """``target = own source + step L(source) + sum of weight * array`` over ``others``.

    L is the residual times the inverse mass. The arrays are the assembler's work vectors, except
    that ``source`` and ``rate`` may be a Function's. ``target`` may be one that is read.

    Attributes:
        rate: If given, it gets ``L(source)``.
        copy: If given, it gets the owned cells of ``source``, which is then a Function's.
        fractions: If given, L is multiplied by these in each cell; shape (batches, W).
    """

    source: Floats
    target: Floats | None = None
    own: float = 0.0
    step: float = 0.0
    others: Sequence[tuple[float, Floats]] = ()
    rate: Floats | None = None
    copy: Floats | None = None
    fractions: Floats | None = None


class Assembler(Protocol):
    """Carries out an `Update` on the owned cells, and has the pipeline survey its target."""

    def work_vector(self) -> Vector:
        """A new vector for a stage."""

    def begin(self, update: Update) -> None:
        """Start, with current ghosts in the source. Collective."""

    def outflows(self) -> Floats:
        """After `begin`: how much of the first component leaves by each condition, on this rank."""

    def advance(self, first: int, last: int) -> None:
        """Finish at least these batches of the sweep. Calls go through all batches in order."""
