"""The term ``div viscous_flux(u, grad u)``, by the symmetric interior penalty method.

See Arnold, Brezzi, Cockburn and Marini (SIAM J. Numer. Anal. 39, 2002), and for systems Hartmann
and Houston (J. Comput. Phys. 227, 2008). A jump is weighed with the viscous flux at the mean of the
two traces.
"""

from collections.abc import Sequence
from typing import NamedTuple

import ufl
from ufl.core.expr import Expr

from oedg_fenicsx.modal.basis import ModalBasis
from oedg_fenicsx.physics.conditions import BoundaryCondition
from oedg_fenicsx.physics.law import ConservationLaw
from oedg_fenicsx.physics.law_hooks import diffusivity_of, viscous_flux_of
from oedg_fenicsx.physics.states import as_state, magnitude
from oedg_fenicsx.spatial.terms.draining import Ranges, admitted_share, capped, diffused_ranges
from oedg_fenicsx.spatial.terms.gradients import require_linear
from oedg_fenicsx.spatial.terms.symbols import Symbols, inverse_trace_constant
from oedg_fenicsx.spatial.terms.term import Term


class OnBoundary(NamedTuple):
    """The term on the facets of one condition.

    Attributes:
        state: The state that is held there.
        out: The viscous flux that leaves the domain, with its penalty.
        lift: See `Term`.
    """

    state: Expr
    out: Expr
    lift: Expr


def viscous(
    law: ConservationLaw,
    s: Symbols,
    basis: ModalBasis,
    bcs: Sequence[BoundaryCondition],
    bounds: Ranges = (),
) -> Term:
    """The term, which is empty for an inviscid law."""
    flux = viscous_flux_of(law, s.u, s.grad_u)
    if flux is None:
        return Term()
    require_linear(flux, s, f"{type(law).__name__}.viscous_flux")
    ours, theirs = s.exchange(ufl.dot(flux, s.n))
    weighed = _of_jump(flux, s, (s.u + s.outside) / 2, s.u - s.outside)
    penalty = penalty_factor(basis) * s.opening
    across = penalty * s.average(ufl.dot(weighed, s.n)) - (ours - theirs) / 2
    speed = 2 * penalty * s.average(_larger_diffusivity(law, s, s.u, s.outside))
    across = capped(across, speed, diffused_ranges(law, s.u, flux, bounds), s.u, s.outside)
    across *= s.average(admitted_share(law, across, speed, s.u, s.outside))
    boundary = [on_boundary(law, s, basis, bc, bounds) for bc in bcs]
    return Term(
        flux=-flux,
        across=across,
        lift=weighed / 2,
        boundary_out=[part.out for part in boundary],
        boundary_lift=[part.lift for part in boundary],
    )


def on_boundary(
    law: ConservationLaw, s: Symbols, basis: ModalBasis, bc: BoundaryCondition, bounds: Ranges = ()
) -> OnBoundary:
    """A viscous law's term under one condition."""
    flux, name = viscous_flux_of(law, s.u, s.grad_u), type(bc).__name__
    held = s.state(bc.viscous_state(law, s.point), f"The viscous state of {name}")
    lift = _of_jump(flux, s, held, s.u - held)
    # One cell has to balance this jump alone, where two share that of an interior facet.
    penalty = 2 * penalty_factor(basis) * s.opening
    out = ufl.dot(penalty * lift - s.at(flux)(held, s.grad_u), s.n)
    # The trace may be held at a bound, so here it is the mean whose room counts.
    speed = 2 * penalty * _larger_diffusivity(law, s, s.mean, held)
    out = capped(out, speed, diffused_ranges(law, s.u, flux, bounds), s.mean, None)
    entering = bc.viscous_flux(law, s.point, -out)
    return OnBoundary(held, -as_state(entering, s.u, f"The viscous flux of {name}"), lift)


def penalty_factor(basis: ModalBasis) -> float:
    """The penalty on an interior facet, in units of `Symbols.opening`.

    A larger one shortens the time step. Below about 0.43 of the `inverse_trace_constant`, the
    operator has growing modes even on squares. The worst case is a cell that is sheared flat, or
    diffusion along a diagonal only:
    P^k then needs 0.5 in 2D and 0.75 in 3D, and Q^k 0.75 and 1.15.
    """
    if basis.degree == 0:
        return 1.0  # The difference quotient of two cells' means.
    share = 0.3 * (basis.dim + 1) if basis.tensor else 0.5 + 0.1 * basis.dim
    return share * inverse_trace_constant(basis)


def _larger_diffusivity(law: ConservationLaw, s: Symbols, first: Expr, second: Expr) -> Expr:
    at = s.at(magnitude(diffusivity_of(law, s.u)))
    return ufl.max_value(at(first), at(second))


def _of_jump(flux: Expr, s: Symbols, state: Expr, jump: Expr) -> Expr:
    at = s.at(flux)
    return at(state, s.steep(jump)) - at(state, ufl.zero(s.grad_u.ufl_shape))
