"""The shallow water equations, over any bed, wet or dry."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any
from weakref import WeakKeyDictionary

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl.core.expr import Expr

from oedg_fenicsx._collective import format_point, together
from oedg_fenicsx.physics import fluid
from oedg_fenicsx.physics.law import dimension
from oedg_fenicsx.physics.subclasses import is_taken

# Less is no depth, in any units. Its powers in the law's terms are still far from underflow.
_NOTHING = 1e-100

# For each solver's solution, the bed as that solver holds it, or None.
SOLVER_BEDS: WeakKeyDictionary[Expr, fem.Function | None] = WeakKeyDictionary()


@dataclass(frozen=True)
class StillWater:
    """Initial data for water at rest, which the solver fits to its own bed."""

    law: "ShallowWater"
    level: Any


class ShallowWater(fluid.Fluid):
    """Shallow water. The state is depth and discharge (depth times velocity); depths may be zero.

    Args:
        gravity: The acceleration of gravity.
        bed: The height of the bed: a function of ``x`` as ``Function.interpolate`` takes it, UFL,
            a Function or a number. It may jump. By default it is flat, at zero.
        manning: Manning's roughness n, given likewise, in units of time and length that go with
            ``gravity``.
    """

    dries = True
    bed: Any = None
    manning: Any = 0
    _own: tuple[str, ...] = ()

    def __init__(self, gravity: float = 9.81, *, bed: Any = None, manning: Any = 0) -> None:
        if not isinstance(gravity, Expr) and not 0 < gravity < math.inf:
            raise ValueError(f"gravity must be a finite, positive number, not {gravity}.")
        if bed is not None:
            _check_scalar(bed, "bed")
        _check_scalar(manning, "manning")
        if isinstance(manning, Real) and float(manning) < 0:
            raise ValueError(f"manning must not be negative, unlike {manning}.")
        self.gravity = gravity
        if bed is not None:
            self.bed, self._own = bed, (*self._own, "bed")
        if not _is_zero(manning):
            self.manning, self._own = manning, (*self._own, "manning")

    def still_water(self, level: Any) -> StillWater:
        """Initial data for water at rest up to a level, and dry land where the bed is higher.

        Args:
            level: Given like the bed. If it is one number, the water stays at rest to round-off.
        """
        _check_scalar(level, "level")
        return StillWater(self, level)

    def from_primitive(self, depth: Any, velocity: Any) -> Any:
        """The conserved state, from numbers, arrays or UFL, as `Euler.from_primitive`."""
        return fluid.stack([depth, *(depth * v for v in fluid.velocity_entries(velocity))])

    def pressure(self, u: Expr) -> Expr:
        """The hydrostatic pressure integrated over the depth, per unit density."""
        return self.gravity / 2 * u[0] ** 2

    def sound_speed(self, u: Expr) -> Expr:
        """The speed of gravity waves."""
        return ufl.sqrt(self.gravity * ufl.max_value(0, u[0]))

    def velocity(self, u: Expr) -> Expr:
        """The velocity of a state, which is zero on dry land."""
        return fluid.momentum(u) * ufl.conditional(ufl.gt(abs(u[0]), _NOTHING), 1 / u[0], 0)

    def flux(self, u: Expr) -> Expr:
        """The fluxes of depth and discharge. Over a bed, the pressure is in `nonconservative`."""
        flat = self._given("bed") is None
        return ufl.as_matrix(fluid.mass_and_momentum_flux(self, u, with_pressure=flat))

    def nonconservative(self, u: Expr, grad_u: Expr) -> Expr | None:
        """Over a bed, gravity times the depth times the slope of the level."""
        if self._given("bed") is None:
            return None
        force = [self.gravity * u[0] * grad_u[0, i] for i in range(dimension(u))]
        return ufl.as_vector([0, *force] + [0] * (len(u) - 1 - len(force)))

    def rest_state(self, x: Expr) -> Any:
        """Minus the bed, and no discharge. So the state less this holds the level."""
        bed, zeros = self._given("bed"), [0] * (self.num_components(len(x)) - 1)
        if callable(bed) and not isinstance(bed, Expr):
            return lambda points: [-_values(bed, points, "bed"), *zeros]
        return None if bed is None else [-bed, *zeros]

    def drag_rate(self, u: Expr) -> Expr | None:
        """Manning's rate, ``g n^2 |velocity| / depth^(4/3)``."""
        if self._given("manning") is None or _is_zero(self.manning):
            return None
        roughness, velocity = self._as_ufl("manning", u), self.velocity(u)
        speed = ufl.sqrt(ufl.dot(velocity, velocity))
        return self.gravity * roughness**2 * speed / ufl.max_value(u[0], _NOTHING) ** (4 / 3)

    def num_components(self, dim: int) -> int:
        """Depth and d components of discharge."""
        return dim + 1

    def positive(self, u: Expr) -> dict[str, Expr]:
        """The depth."""
        return {"depth": u[0]}

    def fields(self, u: Expr) -> dict[str, Expr]:
        """Depth and velocity; over a bed, also the water's level and that bed."""
        fields = {"depth": u[0], "velocity": self.velocity(u)}
        if self._given("bed") is None:
            return fields
        bed = SOLVER_BEDS.get(u) if isinstance(u, fem.Function) else None
        bed = self._as_ufl("bed", u) if bed is None else bed
        return fields | {"level": u[0] + bed, "bed": bed}

    def derived_fields(self, u: Expr) -> dict[str, Expr]:
        """The discharge and the Froude number; on a flat bed, also the level and that bed."""
        velocity, sound = self.velocity(u), ufl.max_value(self.sound_speed(u), _NOTHING)
        froude = ufl.sqrt(ufl.dot(velocity, velocity)) / sound
        flat = {"level": u[0], "bed": ufl.as_ufl(0.0)} if self._given("bed") is None else {}
        return {"discharge": fluid.momentum(u), "froude": froude} | flat

    def far_field(self, inside: Expr, free: Expr, n: Expr) -> Expr:
        """Riemann invariants along the normal; tangential velocity from upstream."""
        _, velocity, sound = fluid.meet_invariants(self, inside, free, n, gamma=2)
        subsonic = self.from_primitive(ufl.max_value(sound, 0) ** 2 / self.gravity, velocity)
        return fluid.unless_supersonic(self, subsonic, inside, free, n)

    def _given(self, name: str) -> Any:
        """The bed or the roughness, unless a subclass uses that name for its own terms."""
        ours = name in self._own or not is_taken(type(self), ShallowWater, name)
        return getattr(self, name) if ours else None

    def _as_ufl(self, name: str, u: Expr) -> Expr:
        """The bed or the roughness. A function of ``x`` is projected onto the mesh of ``u``."""
        given, domain = getattr(self, name), ufl.domain.extract_unique_domain(u)
        if isinstance(given, Expr) or not callable(given):
            return ufl.as_ufl(given)
        mesh, legendre = Mesh(domain.ufl_cargo(), domain), basix.LagrangeVariant.legendre
        real = mesh.geometry.x.dtype
        element = basix.ufl.element("DG", mesh.basix_cell(), 3, legendre, dtype=real)
        projected = fem.Function(fem.functionspace(mesh, element), name=name, dtype=real)
        with together(mesh.comm):
            projected.interpolate(lambda x: _values(given, x, name))
        return projected


def _is_zero(value: Any) -> bool:
    return isinstance(value, Real) and value == 0


def _check_scalar(value: Any, name: str) -> None:
    if isinstance(value, Expr):
        fits = value.ufl_shape == ()
    else:
        fits = callable(value) or (isinstance(value, Real) and math.isfinite(value))
    if not fits:
        raise ValueError(
            f"{name} must be a finite number, a function of x, or a scalar Function or UFL "
            f"expression, not {value!r}. For values on a grid, pass a function that interpolates."
        )


def _values(function: Any, x: np.ndarray, name: str) -> np.ndarray:
    """A user's function at the points ``x``, shape (n,)."""
    values = np.asarray(function(x) if x.size else 0.0)
    if values.dtype.kind not in "biuf" or values.size not in (1, x.shape[1]):
        raise ValueError(
            f"{name} returned {values.dtype} of shape {values.shape} for x of shape {x.shape}. "
            "Return one real number for each point."
        )
    values = np.broadcast_to(values.ravel(), x.shape[1]).astype(x.dtype)
    wrong = ~np.isfinite(values) | ((values < 0) & (name == "manning"))
    if wrong.any():
        raise ValueError(
            f"{name} is {values[wrong][0]} at x = {format_point(x[:, wrong][:, 0])}. "
            "It must be finite, and a roughness not negative."
        )
    return values
