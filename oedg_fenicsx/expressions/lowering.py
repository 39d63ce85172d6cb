"""Lowering pointwise UFL to a list of scalar operations, each of which occurs once."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

from ufl import classes
from ufl.core.expr import Expr

from oedg_fenicsx.expressions.nans import strict_conditionals
from oedg_fenicsx.expressions.operators import OPERATORS, InverseCubeRoot
from oedg_fenicsx.expressions.scalars import Component, Expansion, in_index_notation

# A node is a key of OPERATORS followed by the numbers of earlier nodes, or else a leaf:
# ("number", value), ("argument", name, entry), or ("constant" or "field", UFL, component).
Node = tuple[Any, ...]
LEAVES = ("number", "argument", "constant", "field")


class NotPointwiseError(ValueError):
    """An expression cannot be turned into a vectorised kernel."""


class Graph(Expansion[int]):
    """The scalar operations of one function.

    Args:
        arguments: The name of each placeholder that the function takes.
    """

    def __init__(self, arguments: Mapping[Expr, str]) -> None:
        super().__init__()
        self.nodes: list[Node] = []
        self._arguments = arguments
        self._numbers: dict[Node, int] = {}

    def add(self, expression: Expr) -> int:
        """Lower a scalar expression, and return its node."""
        return self.scalar(strict_conditionals(in_index_notation(expression)), (), {})

    def _leaf(self, e: Expr, component: Component) -> int:
        if isinstance(e, classes.Zero):
            return self._number(0)
        if isinstance(e, classes.RealValue):
            return self._number(e.value())
        if isinstance(e, classes.Identity | classes.PermutationSymbol):
            return self._number(float(e[component]))
        if e in self._arguments:
            return self._node("argument", self._arguments[e], component[0] if component else 0)
        if isinstance(e, classes.FacetNormal) and "n" in self._arguments.values():
            return self._node("argument", "n", component[0])
        if isinstance(e, classes.Constant):
            return self._node("constant", e, component)
        inner = e
        while isinstance(inner, classes.Grad):
            inner = inner.ufl_operands[0]
        if inner in self._arguments:
            raise NotPointwiseError("it holds a derivative of the state")
        if isinstance(inner, classes.Coefficient | classes.GeometricCellQuantity):
            return self._node("field", e, component)
        raise NotPointwiseError(f"it holds a {type(inner).__name__}")

    def _operator(self, e: Expr, nodes: list[int]) -> int:
        if type(e) not in OPERATORS:
            raise NotPointwiseError(f"it holds a {type(e).__name__}")
        match e:
            case classes.Sum():
                return self._sum(*nodes)
            case classes.Product():
                return self._product(*nodes)
            case classes.Division():
                return self._product(nodes[0], self._reciprocal(nodes[1]))
            case classes.Power():
                return self._power(*nodes)
        return self._node(type(e), *nodes)

    def _sum(self, a: int, b: int) -> int:
        for this, other in ((a, b), (b, a)):
            if self._value(this) == 0:
                return other
        return self._node(classes.Sum, *sorted((a, b)))

    def _product(self, a: int, b: int) -> int:
        for this, other in ((a, b), (b, a)):
            if self._value(this) == 0:
                return this
            if self._value(this) == 1:
                return other
        return self._node(classes.Product, *sorted((a, b)))

    def _reciprocal(self, a: int) -> int:
        """Divisions are slow, so all those by one value share its reciprocal."""
        value = self._value(a)
        return (
            self._number(1 / value) if value else self._node(classes.Division, self._number(1), a)
        )

    def _power(self, base: int, exponent: int) -> int:
        value = self._value(exponent)
        if value is not None and -8 < value < 0 and value % 1 and 3 * value == round(3 * value):
            root = self._node(InverseCubeRoot, base)  # As in Manning's law.
            return reduce(self._product, [root] * round(-3 * value))
        if value is None or abs(value) > 8 or 2 * value != round(2 * value):
            return self._node(classes.Power, base, exponent)
        if value < 0:
            return self._power(self._reciprocal(base), self._number(-value))
        result = self._node(classes.Sqrt, base) if value % 1 else self._number(1)
        for _ in range(int(value)):
            result = self._product(result, base)
        return result

    def _value(self, node: int) -> float | None:
        return self.nodes[node][1] if self.nodes[node][0] == "number" else None

    def _number(self, value: float) -> int:
        return self._node("number", float(value))

    def _node(self, *node: Any) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
        return self._numbers[node]
