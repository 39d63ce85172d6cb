"""Which states are admissible. The limiter compiles this statement, and output evaluates it.

A state is admissible if no constraint is negative: first the bounds, and then the quantities that
the law keeps positive. But a density just above zero would keep its momentum, and so have any
velocity. So near vacuum, where a positive quantity is below `NEAR_VACUUM` times that of the cell's
mean, the wave speeds must also stay near those of the mean. Resolved, smooth flow never comes
close to that.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.core.expr import Expr

from oedg_fenicsx.expressions.arrays import scalar_entries
from oedg_fenicsx.kernels.pointwise import Pointwise
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.physics.law import ConservationLaw
from oedg_fenicsx.physics.states import call_user, components, magnitude
from oedg_fenicsx.physics.symbols import normal_symbol, state_symbol, symbol

Pair = Sequence[float | None]
Bounds = Pair | Sequence[Pair | None]

NEAR_VACUUM = 0.25


class Admissible:
    """The admissible set of a law and some bounds, in UFL.

    Attributes:
        state: The placeholder for the state.
        normal: That for a unit normal.
        mean_waves: That for the `waves` of the cell's mean.
        values: The constraints.
        sizes: For each, how large the terms are that cancel in it, such as a pressure's energies.
        complaints: For each, what is wrong with a cell whose mean breaks it.
        num_bounds: How many of them, the first, are bounds.
        waves: The law's slowest and fastest wave, if it has positive quantities and wave speeds.
        limits_waves: Whether those are limited. A scalar has no velocity to get out of hand.
        linear: Whether they are, and the positive quantities are linear. Then no pressure bounds
            the velocity.
    """

    def __init__(
        self, domain: ufl.Mesh, count: int, law: ConservationLaw | None, bounds: Bounds | None
    ) -> None:
        self.state, self.normal = state_symbol(domain, count), normal_symbol(domain)
        self.mean_waves, u = symbol(domain, (2,)), ufl.variable(self.state)
        self.values, self.sizes, self.complaints = list[Expr](), list[Expr](), list[str]()
        for entry, pair in zip(components(u), bound_pairs(bounds, count), strict=True):
            for bound, sign, word in zip(pair, (1, -1), ("below", "above"), strict=True):
                if math.isfinite(bound):
                    self.complaints.append(f"the cell mean is {word} the bound {bound:g}")
                    self.values.append(sign * (entry - bound))
                    self.sizes.append(abs(entry))
        self.num_bounds = len(self.values)
        positive = {} if law is None else call_user("The law's positive", law.positive, u)
        if not isinstance(positive, Mapping):
            raise TypeError('A law\'s positive must return a dictionary, as in {"depth": u[0]}.')
        for name, value in positive.items():
            self.complaints.append(f"the {name} of the cell mean is not positive")
            self.values.append(value)
            terms = zip(components(ufl.diff(value, u)), components(u), strict=True)
            self.sizes.append(sum(magnitude(slope * entry) for slope, entry in terms))

        self.waves: list[Expr] = []
        if law is not None and positive:
            with suppress(TypeError, ValueError, NotImplementedError):  # A host may have no speeds.
                waves = [ufl.as_ufl(wave) for wave in law.wave_range(self.state, self.normal)]
                Pointwise().function(waves, {self.state: "u", self.normal: "n"})
                self.waves = waves
        self.limits_waves = bool(self.waves) and count > 1
        self.linear = self.limits_waves and all(_is_linear(v, u) for v in positive.values())

    def wave_margin(self, leeway: float) -> Expr:
        """1 for the mean's waves, and 0 for waves beyond their range by ``leeway`` of its width."""
        (slowest, fastest), (slow, fast) = self.waves or (0, 0), self.mean_waves
        beyond = ufl.max_value(slow - slowest, fastest - fast)
        return 1 - beyond * (1 / (leeway * (fast - slow) + 1e-300))

    def holds(self, points: Any, means: Floats, state: Floats) -> np.ndarray:
        """Whether a state is admissible at some `CellPoints`, with twice the limiter's leeway."""

        def evaluate(expressions: list[Expr], given: dict[Expr, Any]) -> np.ndarray:
            at = points.given(given)
            values = (at.value(scalar_entries(e)[0]) for e in expressions)
            return np.stack([np.broadcast_to(v, points.shape) for v in values], axis=-1)

        values = evaluate(self.values, {self.state: state})
        holds = (values >= 0).all(axis=2)
        if self.linear:
            low = values < NEAR_VACUUM * evaluate(self.values, {self.state: means})
            near_vacuum = low[..., self.num_bounds :].any(axis=2)
            for axis in np.eye(len(self.normal)) if near_vacuum.any() else []:
                usual = evaluate(self.waves, {self.state: means, self.normal: axis})
                given = {self.state: state, self.normal: axis, self.mean_waves: usual}
                holds &= ~near_vacuum | (evaluate([self.wave_margin(1)], given)[..., 0] >= 0)
        return holds


def _is_linear(value: Expr, u: Expr) -> bool:
    slopes = expand_derivatives(ufl.diff(value, u))
    return not set(extract_coefficients(slopes)) & set(extract_coefficients(u))


def bound_pairs(bounds: Any, num_components: int) -> list[tuple[float, float]]:
    """The lowest and the highest value of each component, infinite where there is no bound."""
    cure = "Give (lowest, highest) with None for a free side, or one such pair for each component."
    nested = isinstance(bounds, list | tuple | np.ndarray) and any(map(np.ndim, bounds))
    if nested and len(bounds) != num_components:
        raise ValueError(f"bounds={bounds!r} is not for {num_components} component(s). {cure}")
    pairs = []
    for given in bounds if nested else [bounds] * num_components:
        pair: Any = (None, None) if given is None else given
        if np.ndim(pair) != 1 or len(pair) != 2:
            raise ValueError(f"bounds={given!r} is not a pair. {cure}")
        if not all(b is None or (isinstance(b, Real) and not math.isnan(b)) for b in pair):
            raise ValueError(f"bounds={given!r} holds something that is no number. {cure}")
        lower = -math.inf if pair[0] is None else float(pair[0])
        upper = math.inf if pair[1] is None else float(pair[1])
        if not lower < upper:
            raise ValueError(f"bounds={given!r} leaves no room. {cure}")
        pairs.append((lower, upper))
    return pairs
