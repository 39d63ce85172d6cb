"""Integrals in time with the very weights of the Runge-Kutta scheme, as a budget needs them."""

from collections.abc import Callable

from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.spatial.assembler import Assembler


class Meter:
    """Adds up some rates over the stages of all steps that are kept, on one rank.

    Args:
        rates: A collective function of a stage's source, and of the assembler that has
            just begun on it.
        total: The integrals so far.

    Attributes:
        step: The integrals over the last step that was tried.
    """

    def __init__(self, rates: Callable[[Floats, Assembler], Floats], total: Floats) -> None:
        self.rates, self.total, self.step = rates, total, 0 * total
