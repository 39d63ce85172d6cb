"""The CFL number of the pseudo-time steps, from how the last ones went."""

from dataclasses import dataclass

_LEAST_CFL, _LARGEST_CFL = 0.01, 1e12


@dataclass(frozen=True)
class Manner:
    """How boldly to iterate.

    Attributes:
        cfl: The first CFL number at degree 0. From a better state, it is 10 times that.
        growth: Its factor after a step that went as the linearisation said.
        slack: The largest `Step.left` that is accepted.
    """

    cfl: float
    growth: float
    slack: float


# A shock moves by about a cell in each iteration, and raises the residual as it does. So it is slow
# to demand a falling residual.
BOLD, CAUTIOUS = Manner(60, 3, 2), Manner(2, 1.7, 1.2)


@dataclass(frozen=True)
class Step:
    """How a step went.

    Attributes:
        iterations: Those of the linear solver.
        unsolved: The share of its residual that this left, if that is above its tolerance; else 0.
        halvings: How often the whole update was halved.
        share: The least share of that which any cell took.
        left: The residual of the backward Euler step's own equation, after over before.
    """

    iterations: int
    unsolved: float
    halvings: int
    share: float
    left: float


class Control:
    """For the steps at one degree.

    Attributes:
        cfl: That of the next step.
        slack: See `Manner`.
        rough: Whether the last step was so far from linear that the Jacobian has changed much.
    """

    def __init__(self, manner: Manner, degree: int) -> None:
        self.cfl, self.slack, self.rough = manner.cfl * (10 if degree else 1), manner.slack, True
        self._manner, self._poor = manner, 0.0

    def accept(self, step: Step) -> None:
        """Go on from a step."""
        # Poor steps in a row are a cycle across a kink, or an unstable mode. Shorter ones end it.
        self._poor = 0.7 * self._poor + (step.left > 1)
        if step.unsolved > 0.3 or step.halvings > 1 or step.share < 0.1 or self._poor > 1.6:
            factor = 0.5
        elif step.halvings or step.share < 0.3:
            factor = 0.8 if step.halvings else 1.0
        elif step.share < 1 or step.left > 0.7:
            factor = self._manner.growth**0.4
        else:
            factor = self._manner.growth ** (1.5 if step.left < 0.25 else 1)
        self.cfl = max(min(self.cfl * factor, _LARGEST_CFL), _LEAST_CFL)
        self.rough = step.halvings > 0 or step.share < 1 or step.left > 0.8

    def stall(self) -> None:
        """Leave a cycle of steps that are so long that halving them changes nothing."""
        if self.cfl > 1e4:
            self.cfl, self._manner = 10 * BOLD.cfl, CAUTIOUS

    def refuse(self) -> bool:
        """Shorten a step that has failed, and return whether it is worth trying again."""
        self.cfl = min(self.cfl / 5, self.cfl**0.8)
        return self.cfl >= _LEAST_CFL
