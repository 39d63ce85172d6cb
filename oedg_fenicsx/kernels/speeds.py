"""Wave speeds of cell means across the facets, for the OE step and for the step size."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import ufl
from ufl.core.expr import Expr

from oedg_fenicsx.expressions.lowering import NotPointwiseError
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.kernels.inputs import Inputs
from oedg_fenicsx.kernels.pointwise import Pointwise
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.physics.states import call_user, components, magnitude
from oedg_fenicsx.physics.symbols import expanded, normal_symbol, state_symbol

OfStateAndNormal = Callable[[Expr, Expr], Any]


class Speeds:
    """The C functions ``wave_speed``, ``normal_flux`` and ``mean_wave_speed``. Collective.

    The last is the average of the characteristic speeds along a normal, which for a fluid is its
    velocity. All are for a cell's mean, with coefficients taken at the facets' midpoints.

    Args:
        cells: The cells.
        wave_speed: The speed, in UFL.
        normal_flux: The flux along the normal, if it is known.
    """

    def __init__(
        self,
        cells: Cellwise,
        wave_speed: OfStateAndNormal,
        normal_flux: OfStateAndNormal | None = None,
    ) -> None:
        domain = cells.mesh.ufl_domain()
        u, n = state_symbol(domain, cells.num_components), normal_symbol(domain)
        speed = ufl.as_ufl(call_user("The wave speed", wave_speed, u, n))
        if speed.ufl_shape != ():
            raise ValueError(
                f"The wave speed has the shape {speed.ufl_shape}. Return a scalar: the largest "
                "speed along the normal, such as abs(ufl.dot(velocity, n))."
            )

        pointwise, arguments = Pointwise(), {u: "u", n: "n"}
        midpoints = reference.facet_midpoints(cells.basis.cell)
        try:
            self._speed = pointwise.function([magnitude(speed)], arguments)
            self._flux, self._mean_speed = pointwise.function([], arguments), None
            if normal_flux is not None:
                with suppress(NotPointwiseError):  # The damping can do without these.
                    flux = ufl.as_ufl(normal_flux(u, n))
                    self._flux = pointwise.function(components(flux), arguments)
                    self._mean_speed = pointwise.function([_mean_eigenvalue(flux, u)], arguments)
            self.inputs = Inputs(pointwise, cells.geometry, midpoints, cells.sweep.pack_with_ghosts)
        except NotPointwiseError as error:
            raise ValueError(
                f"The wave speed cannot be evaluated at a cell's mean: {error}. Write it with the "
                "state, the normal, the position, and Constants and Functions of this mesh."
            ) from None
        self._num_fields = len(pointwise.fields)

    def context(self) -> dict[str, Any]:
        """What the template ``speeds.c`` reads."""
        return {
            "wave_speed": self._speed,
            "normal_flux": self._flux,
            "mean_wave_speed": self._mean_speed,
            "has_law": self._mean_speed is not None,
            "num_speed_fields": self._num_fields,
        }


def _mean_eigenvalue(flux: Expr, u: Expr) -> Expr:
    """The trace of the Jacobian of a normal flux, over the number of components."""
    state = ufl.variable(u)
    jacobian = ufl.diff(ufl.replace(expanded(flux), {u: state}), state)
    return expanded(jacobian if u.ufl_shape == () else ufl.tr(jacobian) / len(u))
