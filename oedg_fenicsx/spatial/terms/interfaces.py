"""The flux between two media: across a facet at which a coefficient of the flux jumps.

There the normal flux F is continuous and the state is not, so a numerical flux that dissipates
the jump of the state is wrong. With S = A / beta on each side, A the Jacobian of F and beta the
wave speed, the flux F* at the interface differs from a side's own only by waves that leave it:

    (I + S_in) (F* - F_in) = 0,    (I - S_out) (F* - F_out) = 0.

We solve the sum of the two. That is exact upwinding for advection and for sound, and it is
consistent, so of full order, for any law.
"""

import functools

import ufl
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr

from oedg_fenicsx.physics.law import ConservationLaw, normal_flux
from oedg_fenicsx.physics.states import as_state, components, magnitude
from oedg_fenicsx.physics.symbols import expanded
from oedg_fenicsx.spatial.terms.symbols import Symbols

# Coefficients that differ by less than this fraction are the same.
_ROUND_OFF = 1e-11
_TINY = 1e-290

Matrix = list[list[Expr]]


def jumping_coefficients(law: ConservationLaw, s: Symbols) -> list[Expr]:
    """The coefficients of the flux that may differ between the two sides of a facet."""
    return [
        c
        for c in s.coefficients(expanded(normal_flux(law, s.u, s.n)))
        if not isinstance(c, ufl.SpatialCoordinate)
        and not (isinstance(c, ufl.Coefficient) and c.ufl_element() in ufl.H1)
    ]


def between_media(law: ConservationLaw, s: Symbols, ordinary: Expr) -> Expr:
    """The ``ordinary`` numerical flux, except where a coefficient jumps."""
    jumping = jumping_coefficients(law, s)
    if not jumping:
        return ordinary
    size = sum(ufl.inner(c, c) + ufl.inner(s.behind(c), s.behind(c)) for c in jumping)
    jump = sum(ufl.inner(c - s.behind(c), c - s.behind(c)) for c in jumping)

    flux, signs = expanded(normal_flux(law, s.u, s.n)), _signs(law, s)

    def beyond(e: Expr) -> Expr:
        return ufl.replace(s.behind(e), {s.u: s.outside})

    ours, theirs = components(flux), components(beyond(flux))
    other_signs = [[beyond(entry) for entry in row] for row in signs]
    matrix, right = [], []
    for i, (own, other) in enumerate(zip(signs, other_signs, strict=True)):
        # The matrix is singular where waves leave on both sides; the flux is then zero.
        matrix.append([own[j] - other[j] + (2 + 1e-14) * (i == j) for j in range(len(own))])
        carried = sum(own[j] * ours[j] - other[j] * theirs[j] for j in range(len(own)))
        right.append(ours[i] + theirs[i] + carried)
    solution, determinant = _solve(matrix, right)
    interface = as_state(solution, s.u, "The flux between media")

    if not _is_linear(flux, s.u):
        # At a shock or a sonic point, the jump of F says too little. So fall back on the ordinary
        # flux as far as that jump exceeds the one that the media alone would make.
        middle = (s.u + s.outside) / 2
        by_media = components(ufl.replace(flux - s.behind(flux), {s.u: middle}))
        shares = (
            d**2 / (d**2 + (a - b) ** 2 + _TINY)
            for d, a, b in zip(by_media, ours, theirs, strict=True)
        )
        expansion = ufl.lt(determinant, 2.0 ** (len(ours) - 2))
        share = functools.reduce(ufl.max_value, shares)
        interface = ufl.conditional(expansion, ordinary, ordinary + share * (interface - ordinary))
    return ufl.conditional(ufl.gt(jump, _ROUND_OFF**2 * size), interface, ordinary)


def _signs(law: ConservationLaw, s: Symbols) -> Matrix:
    """The Jacobian of the normal flux over the wave speed."""
    u = ufl.variable(s.u)
    speed = ufl.max_value(magnitude(law.wave_speed(s.u, s.n)), _TINY)
    rows = (ufl.diff(entry, u) for entry in components(normal_flux(law, u, s.n)))
    return [[expanded(slope / speed) for slope in components(row)] for row in rows]


def _is_linear(flux: Expr, u: Expr) -> bool:
    state = ufl.variable(u)
    slope = expanded(ufl.diff(ufl.replace(flux, {u: state}), state))
    return u not in extract_coefficients(slope)


def _solve(matrix: Matrix, right: list[Expr]) -> tuple[list[Expr], Expr]:
    """Gaussian elimination: the solution and the determinant."""
    if not matrix:
        return [], 1
    (pivot, *top), *rows = matrix
    factors = [row[0] / pivot for row in rows]
    rest, determinant = _solve(
        [
            [a - f * b for a, b in zip(row[1:], top, strict=True)]
            for f, row in zip(factors, rows, strict=True)
        ],
        [b - f * right[0] for f, b in zip(factors, right[1:], strict=True)],
    )
    first = (right[0] - sum(a * x for a, x in zip(top, rest, strict=True))) / pivot
    return [first, *rest], pivot * determinant
