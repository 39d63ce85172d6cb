"""Where the state's gradient occurs in a law, and whether the method can take it there."""

import ufl
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_pre_traversal

from oedg_fenicsx.physics.law import ConservationLaw, flux_of, with_methods
from oedg_fenicsx.physics.law_hooks import viscous_flux_of
from oedg_fenicsx.physics.symbols import expanded
from oedg_fenicsx.spatial.terms.symbols import Symbols


def has_derivative(expression: Expr, u: Expr) -> bool:
    """Whether an expression differentiates ``u`` in space."""
    return any(
        isinstance(e, ufl.classes.Grad) and e.ufl_operands[0] == u
        for e in unique_pre_traversal(expanded(expression))
    )


def require_linear(expression: Expr, s: Symbols, what: str) -> None:
    """Refuse an expression, called ``what``, that is not linear in ``s.grad_u``."""
    if not _is_linear(expression, s):
        raise ValueError(
            f"{what} is not linear in grad_u. Its coefficients may depend on the state, and on a "
            "Function of your own that you update between steps, but on no derivative of the state."
        )


def separate_diffusion(law: ConservationLaw, s: Symbols) -> ConservationLaw:
    """The law, or if its flux holds ``grad(u)``, a copy that has this part as a viscous flux.

    A numerical flux alone would not converge for it.
    """
    whole = expanded(flux_of(law, s.u))
    if not has_derivative(whole, s.u):
        return law
    cure = "Write diffusion as viscous_flux(u, grad_u), which must be linear in the gradient."
    whole = expanded(ufl.replace(whole, {ufl.grad(s.u): s.grad_u}))
    if not _is_linear(whole, s) or viscous_flux_of(law, s.u, s.grad_u) is not None:
        raise ValueError(f"{type(law).__name__}.flux holds a derivative of the state. {cure}")
    at, flat = s.at(whole), ufl.zero(s.grad_u.ufl_shape)
    slope = _slope(whole, s)
    return with_methods(
        law,
        flux=lambda u: at(u, flat),
        viscous_flux=lambda u, grad_u: at(u, flat) - at(u, grad_u),
        diffusivity=s.at(ufl.sqrt(ufl.inner(slope, slope))),  # It bounds the eigenvalues.
    )


def _slope(expression: Expr, s: Symbols) -> Expr:
    gradient = ufl.variable(s.grad_u)
    return expanded(ufl.diff(s.at(expression)(s.u, gradient), gradient))


def _is_linear(expression: Expr, s: Symbols) -> bool:
    if has_derivative(expression, s.u) or has_derivative(expression, s.grad_u):
        return False
    return s.grad_u not in extract_coefficients(_slope(expression, s))
