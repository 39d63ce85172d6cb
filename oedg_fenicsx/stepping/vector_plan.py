"""Which work vector holds what, in each stage of a Runge-Kutta scheme."""

import itertools
from dataclasses import dataclass

import numpy as np

from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.spatial.assembler import Update
from oedg_fenicsx.stepping.schemes import RungeKutta

_OLD = -1


@dataclass(frozen=True)
class Stage:
    """A row of a scheme. The integers number the work vectors, which the old state follows.

    Attributes:
        time: When the stage's source holds, as a fraction of the step.
        alpha: The weight of the source.
        beta: The weight of dt times its rate.
        states: The weights of earlier states.
        rates: The weights of dt times their rates.
        target: Where the result goes.
        rate: Where to keep the source's rate, if a later stage needs it.
        copy: Where to keep the old state, in the first stage.
    """

    time: float
    alpha: float
    beta: float
    states: list[tuple[float, int]]
    rates: list[tuple[float, int]]
    target: int
    rate: int | None
    copy: int | None

    def update(
        self, source: Floats, arrays: list[Floats], dt: float, fractions: Floats | None
    ) -> Update:
        """The stage in terms of arrays."""
        others = [(weight, arrays[i]) for weight, i in self.states]
        others += [(dt * weight, arrays[i]) for weight, i in self.rates]
        rate, copy = (None if i is None else arrays[i] for i in (self.rate, self.copy))
        return Update(
            source, arrays[self.target], self.alpha, dt * self.beta, others, rate, copy, fractions
        )


def weights_in_result(scheme: RungeKutta) -> Floats:
    """The weight in a step's result of the old state, and of each stage's result."""
    count = len(scheme.alpha)
    weights = np.eye(count + 1)[count]
    for i in reversed(range(count)):
        weights[:count] += weights[i + 1] * scheme.alpha[i]
    return weights


def shares_of_every_stage(scheme: RungeKutta) -> list[float]:
    """The fraction of dt for which the paper's OE step runs after each stage.

    The paper takes all of it. But the damping of a stage lives on in those that are built on it:
    it acts 1.8 times in a step of SSPRK3, 2.3 times in RK4, and 6.4 times in SSPRK(10,4). That much
    feeds on its own jumps and ruins smooth solutions, so it is capped just above RK4's.
    """
    times = [0.0]
    for row in scheme.alpha:
        times.append(1 + row[: len(times)] @ times)
    return [min(1.0, 2.4 / max(float(times[-1]), 1))] * len(scheme.alpha)


def shares_of_one_step(scheme: RungeKutta) -> list[float]:
    """Likewise for the sharp damping, which a step gets for just dt in all, whatever its scheme.

    It follows the last stage. From six stages on, a step is too long for that alone, so it also
    follows one of the two in the middle: the one with the larger time times weight in the result.
    """
    count = len(scheme.alpha)
    shares, weights = np.zeros(count), weights_in_result(scheme)
    if count >= 6:
        middle = max(count // 2, count // 2 + 1, key=lambda i: scheme.times[i] * weights[i])
        if 0 < scheme.times[middle] * weights[middle] < 1 and scheme.times[middle] > 0:
            shares[middle - 1] = scheme.times[middle]
    shares[-1] = 1 - shares @ weights[1:]
    return shares.tolist()


def plan_stages(scheme: RungeKutta) -> tuple[list[Stage], int]:
    """The stages, and how many vectors they need if each is reused after its last use.

    A copy of the old state is faster to read than the Function, but not worth a third vector.
    """
    stages, count = _plan(scheme, copy=0)
    return (stages, count) if count <= 2 else _plan(scheme, copy=None)


def _plan(scheme: RungeKutta, copy: int | None) -> tuple[list[Stage], int]:
    alpha, beta = scheme.alpha.tolist(), scheme.beta.tolist()
    states, rates, stages = {0: _OLD if copy is None else copy}, dict[int, int](), []

    def free() -> int:
        return next(i for i in itertools.count() if i not in {*states.values(), *rates.values()})

    count = 1
    for i, time in enumerate(scheme.times.tolist()):
        earlier_states = [(alpha[i][j], v) for j, v in states.items() if j < i and alpha[i][j]]
        earlier_rates = [(beta[i][j], v) for j, v in rates.items() if beta[i][j]]
        if scheme.beta[i + 1 :, i].any():
            rates[i] = free()
        states = {j: v for j, v in states.items() if scheme.alpha[i + 1 :, j].any()}
        rates = {j: v for j, v in rates.items() if scheme.beta[i + 1 :, j].any()}
        states[i + 1] = free()
        count = max(count, states[i + 1] + 1, rates.get(i, 0) + 1)
        weights = (alpha[i][i], beta[i][i], earlier_states, earlier_rates)
        stages.append(Stage(time, *weights, states[i + 1], rates.get(i), None if i else copy))
    return stages, count
