r"""Axisymmetry: the terms of a body of revolution, on its half plane y = r > 0.

$$\partial_t (r u) + \partial_x (r F_x) + \partial_r (r F_r) = r S + H$$

So every integral has the weight 2 pi r, and a law adds only its hoop term H: what the flux around
the axis does to a vector, such as a pressure's push on a ring. The quadrature integrates both
sides exactly for a uniform state, which therefore stays uniform.
"""

from collections.abc import Sequence
from typing import Any

import ufl
from ufl.core.expr import Expr

from oedg_fenicsx.physics.conditions import BoundaryCondition
from oedg_fenicsx.physics.law import ConservationLaw, with_methods
from oedg_fenicsx.physics.law_hooks import declared_vectors, viscous_flux_of
from oedg_fenicsx.physics.states import as_state, call_user
from oedg_fenicsx.spatial.terms.symbols import Symbols
from oedg_fenicsx.spatial.terms.term import Term


class Revolution:
    """What a law needs to turn about the x axis.

    Args:
        law: The law, as it is in a plane.
        s: The placeholders.
        circumference: 2 pi r, and exactly zero on the axis.

    Attributes:
        law: The law whose viscous flux knows that a ring which widens is stretched.
        hoop: Its `ConservationLaw.hoop_flux`, or None.
        viscous_hoop: That of its viscous flux, or None.
    """

    def __init__(self, law: ConservationLaw, s: Symbols, circumference: Expr) -> None:
        self.law, self._s, self._circumference = law, s, circumference
        # Facets on the axis have no weight, but their integrands must still be finite.
        self.radius = radius = ufl.conditional(ufl.gt(circumference, 0), s.x[1], 1e100)
        self.hoop = self.viscous_hoop = None
        if (hoop := _ask(law, "hoop_flux", s.u)) is not None:
            self.hoop = as_state(hoop, s.u, f"{type(law).__name__}.hoop_flux")
        if viscous_flux_of(law, s.u, s.grad_u) is None:
            return
        if (both := _ask(law, "viscous_hoop", s.u, s.grad_u, radius)) is None:
            return
        what = f"{type(law).__name__}.viscous_hoop"
        pair = isinstance(both, tuple | list) and len(both) == 2
        if not pair or getattr(both[0], "ufl_shape", None) != s.grad_u.ufl_shape:
            raise ValueError(
                f"{what} must return two things: an addition to the viscous flux, of the shape "
                f"{s.grad_u.ufl_shape}, and the hoop term, shaped like the state."
            )
        self.viscous_hoop = as_state(both[1], s.u, what)
        whole = s.at(viscous_flux_of(law, s.u, s.grad_u) + both[0])
        self.law = with_methods(law, viscous_flux=whole)

    def terms(self, plane: Term, bcs: Sequence[BoundaryCondition]) -> Term:
        """The weighted terms, from those of `law`."""
        s, hoop = self._s, Term()
        if self.hoop is not None:
            hoop = Term(source=self.hoop - (0 * s.u if s.rest is None else s.at(self.hoop)(s.rest)))
        if self.viscous_hoop is not None:
            # As in the viscous flux, jumps are part of the gradient. That keeps the symmetry.
            at, flat = s.at(self.viscous_hoop), ufl.zero(s.grad_u.ufl_shape)

            def of_jump(state: Expr, jump: Expr) -> Expr:
                off_axis = s.x[1] / self.radius
                return off_axis * (at(state, flat) - at(state, s.steep(jump)))

            held = [s.state(bc.viscous_state(self.law, s.point), "The viscous state") for bc in bcs]
            hoop += Term(
                source=-self.viscous_hoop,
                beside=of_jump((s.u + s.outside) / 2, s.u - s.outside) / 2,
                boundary_out=[of_jump(state, s.u - state) for state in held],
            )
        return plane.times(self._circumference) + hoop.times(2 * ufl.pi)


def _ask(law: ConservationLaw, name: str, *arguments: Expr) -> Any:
    """Call a hook, which a law with a vector must have."""
    what = f"{type(law).__name__}.{name}"
    result = call_user(what, getattr(law, name), *arguments)
    if result is None and declared_vectors(law, 2):
        raise ValueError(
            f"{type(law).__name__} has a vector, so axisymmetric=True needs its hoop term: the "
            f"flux around the axis, such as a pressure. Give it a method {name}; see "
            f"ConservationLaw.{name}."
        )
    return result
