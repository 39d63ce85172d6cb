"""The parts of UFL that depend on the time alone, and their values at any times."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal

from oedg_fenicsx.expressions.arrays import Evaluator
from oedg_fenicsx.expressions.operators import OPERATORS
from oedg_fenicsx.physics.symbols import Clock, Number, Time


class Reading(Number):
    """A function that no kernel could evaluate, as a Constant that follows the mesh's time.

    Attributes:
        function: It takes and returns NumPy arrays.
        argument: Its argument, in UFL of the time alone.
        table: The `Table` that it reads.
    """

    def __init__(
        self, time: Time, function: Callable[[Any], Any], argument: Expr, table: Any
    ) -> None:
        super().__init__(time.ufl_domain())
        self.function, self.argument, self.table, self._time = function, argument, table, time
        self.follow(float(time.value))

    def argument_at(self, t: Any) -> Any:
        """The argument at some times."""
        return t if self.argument is self._time else AtTimes(t).value(self.argument)

    def next_change(self, start: float, end: float) -> float:
        """The first time in a step at which the table jumps or bends, or else infinity."""
        self.table._note_use(self.argument_at(start))
        changes = self.table._changes

        def passed(t: Any) -> Any:
            return changes.searchsorted(self.argument_at(t), side="right")

        if (row := passed(start)) == passed(end):
            return math.inf
        return changes[row] if self.argument is self._time else crossing(passed, start, end)

    def follow(self, t: float) -> None:
        """Take the value of a new time."""
        self._cpp_object.value[...] = self.function(self.argument_at(t))


class AtTimes(Evaluator):
    """Evaluates scalars that are uniform in space, at a time or an array of times."""

    def __init__(self, t: Any) -> None:
        super().__init__()
        self._t = t

    def _leaf(self, e: Expr) -> Any:
        if isinstance(e, Time | Clock):
            return self._t
        if isinstance(e, Reading):
            return e.function(self.value(e.argument))
        if isinstance(e, classes.Indexed):
            return e.ufl_operands[0].value[tuple(map(int, e.ufl_operands[1]))]
        return e.value[()]


def uniform_parts(expressions: Iterable[Expr]) -> dict[Expr, bool]:
    """The scalars that `AtTimes` can evaluate, each after its operands: does it read the time?"""
    parts: dict[Expr, bool] = {}
    visited: set[Expr] = set()
    for expression in expressions:
        for e in unique_post_traversal(expression, visited):
            operands = e.ufl_operands
            if type(e) in OPERATORS:
                if all(operand in parts for operand in operands):
                    parts[e] = any(parts[operand] for operand in operands)
            elif isinstance(e, Time | Clock | Reading):
                parts[e] = True
            elif _is_number(e):
                parts[e] = False
    return parts


def reads_time(expression: Expr) -> bool:
    """Whether an expression holds the time, or a table's value."""
    return any(uniform_parts([ufl.as_ufl(expression)]).values())


def crossing(state: Callable[[Any], Any], low: float, high: float) -> float:
    """The first time, to round-off, at which a state differs from that at ``low``."""
    for _ in range(8):
        states = state(times := np.linspace(low, high, 257))
        i = max(int((states != states[0]).argmax()), 1)
        low, high = times[i - 1], times[i]
    return float(min(low, high, key=lambda t: len(repr(t))))  # 600, not 600.0000000000001


def _is_number(e: Expr) -> bool:
    """Whether it is a literal or an entry of a user's Constant, unlike the length of the step."""
    if isinstance(e, classes.Indexed):
        e, indices = e.ufl_operands
        if not all(isinstance(index, classes.FixedIndex) for index in indices):
            return False
    elif isinstance(e, classes.RealValue | classes.Zero):
        return not e.ufl_shape and not e.ufl_free_indices
    elif not isinstance(e, classes.Constant) or e.ufl_shape:
        return False
    return not isinstance(e, Number) and np.isrealobj(getattr(e, "value", 1j))
