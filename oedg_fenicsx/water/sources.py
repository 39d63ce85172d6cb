"""Water that comes and goes over the land: rain, infiltration, inlets, and a law's own source."""

from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from oedg_fenicsx._collective import together
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.physics.states import components
from oedg_fenicsx.spatial.terms.symbols import Symbols
from oedg_fenicsx.water.fields import field_in_ufl, field_values, is_zero, per_cell, scalar_in_time

# In one step, sinks take at most this share of the water at a point. The rest is for the fluxes.
_MOST_TAKEN = 0.5
_TINY = 1e-100


class Inlet:
    """A given flow that enters over an area, for the ``inlets`` of `ShallowWater`.

    Exactly that volume enters, evenly over the area, and with no momentum.

    Args:
        where: A function of points (shape (3, n)) that returns n booleans.
        discharge: The volume per unit of time: a number, a Constant, a `Table`, or a function of
            ``(x, t)`` that returns UFL. A negative one draws water off, while there is any.
    """

    def __init__(self, where: Callable[[Any], Any], discharge: Any) -> None:
        if not callable(where):
            raise TypeError(f"An Inlet's where is a function of x, not {where!r}.")
        self.where, self.discharge = where, discharge


class Sources:
    """The sources of a law that dries. Creating it is collective.

    Where the sinks would take more than there is, all are scaled by one factor.

    Args:
        cells: The cells.
        s: The placeholders.
        own: The law's own source, or None.
        rain: As `ShallowWater` takes it, and so the other two.
        infiltration: See ``rain``.
        inlets: See ``rain``.

    Attributes:
        wanted: Their sum as it was given, or None.
        term: Their sum as the water allows it, or None.
        rates: For each by name, the depth per unit of time that it adds in ``term``.
        springs: For each owned cell, whether a source may wet it.
    """

    def __init__(
        self,
        cells: Cellwise,
        s: Symbols,
        own: Expr | None,
        rain: Any,
        infiltration: Any,
        inlets: list[Inlet],
    ) -> None:
        self.springs = np.full(cells.geometry.num_owned, not is_zero(rain))
        rates: dict[str, Expr] = {}
        if not is_zero(rain):
            rates["rain"] = field_in_ufl(rain, "rain", s.u, degree=0)
        if not is_zero(infiltration):
            rates["infiltration"] = -field_in_ufl(infiltration, "infiltration", s.u, degree=0)
        for i, inlet in enumerate(inlets):
            density = _density(cells, inlet, f"Inlet {i}")
            discharge = scalar_in_time(inlet.discharge, s.x, s.t, "The discharge of Inlet")
            rates[f"inlet {i}"] = discharge * per_cell(cells.mesh, density)
            self.springs |= density[: len(self.springs)] > 0

        # Water that leaves takes its momentum, and all else that it carries, along.
        depth, *carried = components(s.u)
        lost = sum(ufl.max_value(-rate, 0) for rate in rates.values())
        others = [-lost * c / ufl.max_value(depth, _TINY) for c in carried]
        own_parts = [ufl.zero()] * len(s.u) if own is None else components(own)
        if not isinstance(own_parts[0], ufl.classes.Zero):
            rates["source"], self.springs[:] = own_parts[0], True
        others = [a + b for a, b in zip(others, own_parts[1:], strict=True)]
        if not rates:
            self.wanted, self.term, self.rates = own, own, rates
            return
        self.wanted = ufl.as_vector([sum(rates.values()), *others])

        gains = sum(ufl.max_value(rate, 0) for rate in rates.values())
        losses = sum(ufl.max_value(-rate, 0) for rate in rates.values())
        room = gains + ufl.max_value(depth, 0) * (_MOST_TAKEN / ufl.max_value(s.dt, _TINY))
        share = ufl.conditional(ufl.gt(losses, room), room / losses, 1)
        self.rates = {name: ufl.max_value(rate, share * rate) for name, rate in rates.items()}
        # Written so, dry land under rain that all soaks away gets exactly nothing.
        net = ufl.max_value(gains - losses, gains - room)
        self.term = ufl.as_vector([net, *(share * other for other in others)])


def _density(cells: Cellwise, inlet: Inlet, name: str) -> Floats:
    """For each cell, the part of it that is in the inlet's area, over that area."""
    geometry, rule = cells.geometry, reference.quadrature(cells.basis.cell, 12)
    parts = []
    with together(cells.comm):
        for some in geometry.cell_chunks():
            x = np.zeros((3, len(some) * len(rule.weights)))
            x[: geometry.dim] = geometry.positions(some, rule.points).reshape(-1, geometry.dim).T
            inside = field_values(inlet.where, x, f"The where of {name}") != 0
            parts.append(inside.reshape(-1, len(rule.weights)) @ rule.weights / rule.weights.sum())
    covered, owned = np.concatenate(parts), slice(geometry.num_owned)
    area = cells.comm.allreduce(covered[owned] @ cells.volumes[owned])
    if not area:
        raise ValueError(
            f"{name} covers no part of the mesh. Check its coordinates, and make it at least a "
            "third of a cell wide."
        )
    return covered / area
