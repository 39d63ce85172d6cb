"""The shallow water equations, over any bed, wet or dry."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import ufl
from dolfinx import fem
from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from oedg_fenicsx.physics import fluid
from oedg_fenicsx.physics.states import dimension
from oedg_fenicsx.physics.subclasses import is_taken
from oedg_fenicsx.water.fields import check_field, field_in_ufl, field_values, is_zero
from oedg_fenicsx.water.levees import checked_levees
from oedg_fenicsx.water.sources import Inlet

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
        bed: The height of the bed: a function of ``x`` as ``Function.interpolate`` takes it, such
            as a raster; UFL, a Function or a number. It may jump. By default it is flat, at zero.
        manning: Manning's roughness n, given likewise, in units of time and length that go with
            ``gravity``.
        rain: The depth that falls per unit of time: 50 mm/h is ``50 / 3.6e6`` m/s. Given like the
            bed, or as a `Table`, or as a function of ``(x, t)`` that returns UFL. A negative one is
            evaporation.
        infiltration: The depth that soaks away per unit of time where there is water, given
            likewise. No sink, not even in a subclass's ``source``, takes more than there is.
        inlets: A list of `Inlet`, each of which lets a given flow in over an area.
        levees: Banks and walls that are thinner than a cell. Each is a line through the points
            ``(x, y, crest)``, and holds water back up to its crest. In 1D they are ``(x, crest)``.
    """

    dries = True
    bed: Any = None
    manning: Any = 0
    rain: Any = 0
    infiltration: Any = 0
    inlets: Sequence[Inlet] = ()
    levees: Sequence[ArrayLike] = ()
    _own: tuple[str, ...] = ()

    def __init__(
        self,
        gravity: float = 9.81,
        *,
        bed: Any = None,
        manning: Any = 0,
        rain: Any = 0,
        infiltration: Any = 0,
        inlets: Sequence[Inlet] = (),
        levees: Sequence[ArrayLike] = (),
    ) -> None:
        if not isinstance(gravity, Expr) and not 0 < gravity < math.inf:
            raise ValueError(f"gravity must be a finite, positive number, not {gravity}.")
        self.gravity = gravity
        inlets = [inlets] if isinstance(inlets, Inlet) else list(inlets)
        if not all(isinstance(inlet, Inlet) for inlet in inlets):
            raise TypeError(f"inlets must be a list of Inlet(where, discharge), not {inlets!r}.")
        lists = {"inlets": inlets, "levees": checked_levees(levees)}
        rates = {"manning": manning, "rain": rain, "infiltration": infiltration}
        given = {name: value for name, value in rates.items() if not is_zero(value)}
        given |= {} if bed is None else {"bed": bed}
        for name, value in given.items():
            check_field(value, name)
        for name, value in (
            given | {name: items for name, items in lists.items() if items}
        ).items():
            setattr(self, name, value)
            self._own = (*self._own, name)

    def still_water(self, level: Any) -> StillWater:
        """Initial data for water at rest up to a level, and dry land where the bed is higher.

        Args:
            level: Given like the bed. If it is one number, the water stays at rest to round-off.
        """
        check_field(level, "level")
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
            return lambda points: [-field_values(bed, points, "bed"), *zeros]
        return None if bed is None else [-bed, *zeros]

    def drag_rate(self, u: Expr) -> Expr | None:
        """Manning's rate, ``g n^2 |velocity| / depth^(4/3)``."""
        if is_zero(self._given("manning")):
            return None
        roughness, velocity = field_in_ufl(self.manning, "manning", u), self.velocity(u)
        speed = ufl.sqrt(ufl.dot(velocity, velocity))
        return self.gravity * roughness**2 * speed * ufl.max_value(u[0], _NOTHING) ** (-4 / 3)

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
        bed = field_in_ufl(self._given("bed"), "bed", u) if bed is None else bed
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
        """An argument, or its default if a subclass uses that name for its own terms."""
        ours = name in self._own or not is_taken(type(self), ShallowWater, name)
        value = getattr(self if ours else ShallowWater, name)
        return 0 if name == "bed" and value is None and len(self._given("levees")) else value


def argument_of(law: object, name: str) -> Any:
    """An argument of `ShallowWater`; for any other law that dries, its default."""
    return law._given(name) if isinstance(law, ShallowWater) else getattr(ShallowWater, name)


def is_built_in(law: object, *methods: str) -> bool:
    """Whether some methods of a law are those of `ShallowWater`, which allows short cuts."""
    own = (getattr(getattr(law, name, None), "__func__", None) for name in methods)
    return all(ours is getattr(ShallowWater, name) for ours, name in zip(own, methods, strict=True))
