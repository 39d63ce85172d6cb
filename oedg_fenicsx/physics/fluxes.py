"""Numerical fluxes.

A numerical flux is a plain function ``flux(law, inside, outside, n)`` that returns UFL shaped like
the state: the flux from ``inside`` to ``outside`` along the unit normal ``n``. It must be
conservative, that is, change its sign when the sides are swapped and ``n`` is reversed.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from weakref import WeakValueDictionary

import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl.core.expr import Expr

from oedg_fenicsx.physics.euler import Euler
from oedg_fenicsx.physics.law import ConservationLaw, normal_flux
from oedg_fenicsx.physics.states import dimension, magnitude

NumericalFlux = Callable[[ConservationLaw, Expr, Expr, Expr], Expr]

# The weight of a contact's jumps in the switch of `flux_hllc`. With 1, a slow shock still forms
# stripes from degree 2. With 0.3 it forms none, and this leaves a margin.
_CONTACT = 0.1
# Smaller relative jumps leave `flux_hllc` unblended.
_FAINT = 1e-5
# Above that floor, the blend depends on ratios of jumps, and so has no derivative where they
# vanish. Newton's method needs one at the size of the jumps in smooth flow.
_FAINT_FOR_NEWTON = 0.02
_FLOORS: WeakValueDictionary[int, fem.Constant] = WeakValueDictionary()


def flux_llf(law: ConservationLaw, inside: Expr, outside: Expr, n: Expr) -> Expr:
    """The local Lax-Friedrichs, or Rusanov, flux. For `Advection` it is the upwind flux."""
    speed = ufl.max_value(*(magnitude(law.wave_speed(u, n)) for u in (inside, outside)))
    both = normal_flux(law, inside, n) + normal_flux(law, outside, n)
    return (both - speed * (outside - inside)) / 2


def flux_hll(law: ConservationLaw, inside: Expr, outside: Expr, n: Expr) -> Expr:
    """The two-wave flux of Harten, Lax and van Leer (SIAM Review 25, 1983)."""
    slow, fast = _outermost_waves(law, inside, outside, n)
    f_in, f_out = normal_flux(law, inside, n), normal_flux(law, outside, n)
    between = _one_state_between(slow, fast, inside, outside, f_in, f_out)
    return _upwind(slow, fast, f_in, between, f_out)


def flux_hllc(law: ConservationLaw, inside: Expr, outside: Expr, n: Expr) -> Expr:
    r"""HLL with the contact restored, for `Euler`: Toro, Spruce and Speares (Shock Waves 4).

    Alone, that breaks a shock along the cells' sides into stripes (odd-even decoupling, and the
    carbuncle). The cure is Quirk's (Int. J. Numer. Methods Fluids 18, 1994): to use `flux_hll` on
    the facets that cross a shock. His switch reads the neighbouring cells. Ours reads the two
    states, and gives HLL the share

    $$w = \frac{(M_t [p])^2}{(M_t [p])^2 + [v_n]^2 + ([\rho]^2 + [v_t]^2) / 10 + \epsilon^2}.$$

    Here $M_t$ is the Mach number along the facet, and the brackets are half the jumps, relative to
    the mean pressure, density and speed of sound. So $w$ is zero at contacts, in shear layers and
    in 1D. It is small in the slow gas of a boundary layer, and less where a wave crosses the facet,
    so that the normal velocity jumps with the pressure. The floor $\epsilon$ is $10^{-5}$; for a
    steady solution by Newton's method, it is 0.02.
    """
    if not isinstance(law, Euler):
        raise TypeError(f"flux_hllc is for Euler; use flux_hll for {type(law).__name__}.")
    slow, fast = _outermost_waves(law, inside, outside, n)
    v_in, v_out = ufl.dot(law.velocity(inside), n), ufl.dot(law.velocity(outside), n)
    p_in, p_out = law.pressure(inside), law.pressure(outside)
    mass_in, mass_out = inside[0] * (slow - v_in), outside[0] * (fast - v_out)
    contact = (p_out - p_in + mass_in * v_in - mass_out * v_out) / (mass_in - mass_out)
    pressure = (p_in + mass_in * (contact - v_in) + p_out + mass_out * (contact - v_out)) / 2
    push = pressure * ufl.as_vector([0, *(n[i] for i in range(dimension(inside))), contact])

    f_in, f_out = normal_flux(law, inside, n), normal_flux(law, outside, n)
    star_in = (contact * (slow * inside - f_in) + slow * push) / (slow - contact)
    star_out = (contact * (fast * outside - f_out) + fast * push) / (fast - contact)
    between = ufl.conditional(ufl.ge(contact, 0), star_in, star_out)
    if dimension(inside) > 1:
        smeared = _one_state_between(slow, fast, inside, outside, f_in, f_out)
        between += _share_of_hll(law, inside, outside, n) * (smeared - between)
    return _upwind(slow, fast, f_in, between, f_out)


def _one_state_between(
    slow: Expr, fast: Expr, inside: Expr, outside: Expr, f_in: Expr, f_out: Expr
) -> Expr:
    """HLL's flux between the two outermost waves."""
    return (fast * f_in - slow * f_out + slow * fast * (outside - inside)) / (fast - slow)


def _share_of_hll(gas: Euler, inside: Expr, outside: Expr, n: Expr) -> Expr:
    """The weight w of `flux_hllc`."""
    p_in, p_out = gas.pressure(inside), gas.pressure(outside)
    per_pressure, per_density = 1 / (p_in + p_out), 1 / (inside[0] + outside[0])
    per_sound_squared = (inside[0] + outside[0]) * per_pressure / gas.gamma

    def squared_mach_along(twice: Expr) -> Expr:
        along = twice - ufl.dot(twice, n) * n
        return ufl.dot(along, along) / 4 * per_sound_squared

    v_in, v_out = gas.velocity(inside), gas.velocity(outside)
    shock = squared_mach_along(v_in + v_out) * ((p_in - p_out) * per_pressure) ** 2
    crossing = ufl.dot(v_in - v_out, n) ** 2 / 4 * per_sound_squared
    contact = squared_mach_along(v_in - v_out) + ((inside[0] - outside[0]) * per_density) ** 2
    floor = _floor(ufl.domain.extract_unique_domain(inside))
    return shock / (shock + crossing + _CONTACT * contact + floor**2)


def _floor(domain: ufl.Mesh) -> fem.Constant:
    if (floor := _FLOORS.get(domain.ufl_id())) is None:
        floor = _FLOORS[domain.ufl_id()] = fem.Constant(domain, _FAINT)
    return floor


@contextmanager
def differentiable_fluxes(mesh: Mesh) -> Iterator[None]:
    """Within this block, the numerical fluxes on a mesh are smooth enough for Newton's method."""
    floor = _floor(mesh.ufl_domain())
    before, floor.value = float(floor.value), _FAINT_FOR_NEWTON
    try:
        yield
    finally:
        floor.value = before


def _outermost_waves(
    law: ConservationLaw, inside: Expr, outside: Expr, n: Expr
) -> tuple[Expr, Expr]:
    """Davis's estimate: the slowest and the fastest wave of either state."""
    slow_in, fast_in = law.wave_range(inside, n)
    slow_out, fast_out = law.wave_range(outside, n)
    return ufl.min_value(slow_in, slow_out), ufl.max_value(fast_in, fast_out)


def _upwind(slow: Expr, fast: Expr, f_in: Expr, between: Expr, f_out: Expr) -> Expr:
    """One side's flux if all waves go one way, their average if none moves, else ``between``."""
    leave, enter = ufl.ge(slow, 0), ufl.le(fast, 0)
    return ufl.conditional(
        leave,
        ufl.conditional(enter, (f_in + f_out) / 2, f_in),
        ufl.conditional(enter, f_out, between),
    )
