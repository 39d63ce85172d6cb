"""The placeholders in which terms are written, and which each backend fills in."""

from collections.abc import Callable

import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_pre_traversal

from oedg_fenicsx.expressions.arrays import scalar_entries
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.modal.basis import ModalBasis
from oedg_fenicsx.physics.conditions import BoundaryPoint
from oedg_fenicsx.physics.states import as_state, components
from oedg_fenicsx.physics.symbols import Clock, Number, expanded, state_symbol, symbol


def inverse_trace_constant(basis: ModalBasis) -> float:
    """The most by which a polynomial's mean square on a facet can exceed that in the cell."""
    k, d = basis.degree, basis.dim if reference.is_simplex(basis.cell) else 1
    return (k + 1) * (k + d) / d


class Symbols:
    """What a term may know at a point, besides the law's own coefficients.

    Attributes:
        u: The state, and on a facet its trace from inside.
        grad_u: Its gradient. On an interior facet, it is known only to `exchange`.
        outside: The trace from beyond an interior facet.
        mean: The mean in the cell behind a boundary facet.
        n: The outward unit normal.
        opening: A facet's area over the smaller volume beside it.
        x: The position.
        t: The time of the stage.
        dt: The length of the step.
        rest: The law's `ConservationLaw.rest_state` as projected, or None. Like ``grad_u``,
            on an interior facet it is known only to `exchange`.
        grad_rest: Its gradient, in cells and on the boundary.
        rest_components: Those of its components that are not zero. The others of ``whole_rest``
            and ``whole_grad_rest``, which the backends fill in, are never read.
        twins: For each placeholder that `behind` has made, the coefficient that it stands for.
        exchanges: Each scalar given to `exchange`, with its two placeholders.
    """

    def __init__(
        self, mesh: Mesh, num_components: int, rest_components: list[int], trace_constant: float = 1
    ) -> None:
        self._domain = domain = mesh.ufl_domain()
        states = (state_symbol(domain, num_components) for _ in range(4))
        self.u, self.outside, self.mean, self.whole_rest = states
        self.n, self.opening = symbol(domain, (mesh.geometry.dim,)), symbol(domain, ())
        gradients = (symbol(domain, self.u.ufl_shape + self.n.ufl_shape) for _ in range(2))
        self.grad_u, self.whole_grad_rest = gradients
        self.x, self.t, self.dt = ufl.SpatialCoordinate(mesh), Clock(mesh), Number(mesh)
        self.rest_components = rest_components
        self.rest, self.grad_rest = map(self._only_rest, (self.whole_rest, self.whole_grad_rest))
        self.twins: dict[Expr, Expr] = {}
        self.exchanges: list[tuple[Expr, Expr, Expr]] = []

        # Over this depth, removing a wave's slope is stable at any degree, and no stiffer than DG.
        depth = 1 / (trace_constant * self.opening)
        slope = self.grad_u if self.rest is None else self.grad_u - self.grad_rest
        inner = self.u - depth * ufl.dot(slope, self.n)
        self.point = BoundaryPoint(
            self.u, self.mean, self.n, self.x, self.t, self.grad_u, inner, self.rest
        )

    def coefficients(self, expression: Expr) -> list[Expr]:
        """What varies in space in an `expanded` expression and is no placeholder of ours."""
        own = {self.u, self.grad_u, self.outside, self.mean, self.n, self.opening}
        own |= {self.whole_rest, self.whole_grad_rest}
        own |= {*self.twins, *(s for _, *symbols in self.exchanges for s in symbols)}
        found = []
        for e in unique_pre_traversal(expression):
            inner = e
            while isinstance(inner, ufl.classes.Grad):
                inner = inner.ufl_operands[0]
            varies = isinstance(inner, ufl.Coefficient | ufl.classes.GeometricCellQuantity)
            if varies and inner not in own:
                found.append(e)
        return found

    def behind(self, expression: Expr) -> Expr:
        """An expression with the coefficients that the neighbour has at this point of a facet."""
        expression = expanded(expression)
        known = {coefficient: twin for twin, coefficient in self.twins.items()}
        for coefficient in self.coefficients(expression):
            if coefficient not in known:
                known[coefficient] = symbol(self._domain, coefficient.ufl_shape)
                self.twins[known[coefficient]] = coefficient
        return ufl.replace(expression, known)

    def average(self, expression: Expr) -> Expr:
        """The mean of an expression with either side's coefficients, which may differ."""
        if not self.coefficients(expanded(expression)):
            return expression
        return (expression + self.behind(expression)) / 2

    def exchange(self, expression: Expr) -> tuple[Expr, Expr]:
        """Have each cell work out a scalar or vector of ``u``, ``grad_u``, ``rest`` and ``n``.

        Returns:
            Placeholders for the values from this side of an interior facet, and from the other.
        """
        pairs = []
        for entry in scalar_entries(expression):
            known = [pair for e, *pair in self.exchanges if e == entry]
            if not known and not isinstance(entry, ufl.classes.Zero):
                known = [[symbol(self._domain, ()) for _ in range(2)]]
                self.exchanges.append((entry, known[0][0], known[0][1]))
            pairs.append(known[0] if known else [entry, entry])
        ours, theirs = (as_state(side, expression, "") for side in zip(*pairs, strict=True))
        return ours, theirs

    def at(self, expression: Expr) -> Callable[..., Expr]:
        """An expression of ``u``, and perhaps of ``grad_u``, as a function of those."""
        plain = expanded(expression)
        return lambda *values: ufl.replace(
            plain, dict(zip((self.u, self.grad_u), values, strict=False))
        )

    def state(self, value: object, what: str) -> Expr:
        """A state called ``what``, with Constants for its plain numbers.

        UFL would work with numbers at once, and fail on a branch that is never taken.
        """
        plain = ufl.classes.RealValue | ufl.classes.Zero
        entries = components(as_state(value, self.u, what))
        held = (
            fem.Constant(self._domain, float(e)) if isinstance(e, plain) else e for e in entries
        )
        return as_state(list(held), self.u, what)

    def steep(self, jump: Expr) -> Expr:
        """The gradient of a step of this height along ``n``, times its width."""
        return ufl.outer(jump, self.n) if jump.ufl_shape else jump * self.n

    def _only_rest(self, whole: Expr) -> Expr | None:
        if not self.rest_components or self.u.ufl_shape == ():
            return whole if self.rest_components else None
        rows = (whole[c, ...] for c in range(self.u.ufl_shape[0]))
        return ufl.as_tensor([row * int(c in self.rest_components) for c, row in enumerate(rows)])
