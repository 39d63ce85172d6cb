"""The damping of a steady state, as pointwise UFL for ``templates/damping.c``.

The modes of level j in cell K decay at the rate ``j delta_K``. For the facet e between K and N, let
w_e be its area over twice the volume of K, and beta_e the larger wave speed of the two means. Then

    b       = sum_e w_e beta_e
    J^2     = sum_e w_e / beta_e * mean_e |A_n [u] / scale|^2 / b
    q       = sum_e w_e (drift_K - drift_N) . n / b
    delta_K = b * (FRONT_GAIN * J^3 / (J^2 + FRONT_ONSET^2)
                   + SHOCK_GAIN * s * max(q - SHOCK_ONSET, 0)^2 / q).

J is the paper's jump of order 0, times the Jacobian A_n of the normal flux. So a shear layer or a
front that runs along a facet does not count. The drift is the middle of the law's range of waves,
which is the velocity of a fluid, and so q is the compression. A steady shock needs supercritical
flow: s is 0 where K and its neighbours are all well below that, and rises smoothly to 1.

The strong term reads only means, on purpose. Damping makes jumps larger, so a strong term that read
jumps would feed on itself, and Newton's method then stalls.
"""

from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from oedg_fenicsx.expressions.lowering import NotPointwiseError
from oedg_fenicsx.kernels.pointwise import Pointwise
from oedg_fenicsx.kernels.tables import evaluation
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.physics.law import ConservationLaw, normal_flux
from oedg_fenicsx.physics.law_hooks import diffusivity_of, nonconservative_of
from oedg_fenicsx.physics.states import components, magnitude
from oedg_fenicsx.physics.symbols import expanded
from oedg_fenicsx.spatial.discretisation import Discretisation

FRONT_GAIN, FRONT_ONSET = 10.0, 0.05
EARLY_ONSET = 0.003  # For FRONT_ONSET at the degrees on the way, where robustness is all.
SHOCK_GAIN, SHOCK_ONSET = 20.0, 0.01

# Between these squares of the Mach or Froude number, s rises from 0 to 1.
_TRANSCRITICAL = 0.7, 1.2


def front_onset(mach: float) -> float:
    """That for a fluid whose largest Mach or Froude number is known.

    A strong shock on a mesh leaves streaks of entropy. Undamped, they roll up where the flow stops.
    """
    return FRONT_ONSET * max((1.5 / max(mach, 1.5)) ** 6, 0.2)


def damping_context(problem: Discretisation, pointwise: Pointwise) -> dict[str, Any]:
    """What ``damping.c`` reads."""
    law, s, basis = problem.law, problem.symbols, problem.cells.basis
    u, jump, n = s.u, s.outside, s.n
    speed = magnitude(law.wave_speed(u, n))
    share = ufl.variable(s.opening)  # Any scalar will do, to differentiate along the jump.
    change = ufl.diff(s.at(normal_flux(law, u, n))(u + share * jump), share)
    change = ufl.replace(expanded(change), {s.opening: 0})
    if (product := nonconservative_of(law, u, s.steep(jump))) is not None:
        change += product

    def lowered(outputs: list[Any], *names: str, otherwise: list[Any] | None = None) -> Any:
        """Some laws can be evaluated only by DOLFINx, except for their wave speed."""
        arguments = {{"u": u, "jump": jump, "n": n}[name]: name for name in names}
        plain = [expanded(output) for output in outputs]
        try:
            Pointwise().function(plain, arguments)
        except NotPointwiseError:
            plain = [expanded(output) for output in otherwise or outputs]
        return pointwise.function(plain, arguments)

    viscous = problem.viscous_flux is not None or problem.terms.lift is not None
    drift, mach_squared = sum(law.wave_range(u, n)) / 2, _mach_squared(law, u, basis.dim)
    return {
        "speeds": lowered([speed, drift], "u", "n", otherwise=[speed, 0]),
        "subcritical": lowered([_subcritical(mach_squared), mach_squared], "u", otherwise=[1, 0]),
        "diffusivity": lowered([magnitude(diffusivity_of(law, u)) if viscous else 0], "u"),
        "flux_change": lowered(
            components(change), "u", "jump", "n", otherwise=components(speed * jump)
        ),
        "at_facets": evaluation(basis, *problem.facet_points),
        "matching": reference.matching_points(basis.cell, problem.facet_rule.points),
    }


def _subcritical(mach_squared: Expr) -> Expr:
    """1 where waves run in every direction, and 0 where the drift outruns them."""
    low, high = _TRANSCRITICAL
    x = ufl.min_value(ufl.max_value((mach_squared - low) / (high - low), 0), 1)
    return 1 - x * x * (3 - 2 * x)


def _mach_squared(law: ConservationLaw, u: Expr, dim: int) -> Expr:
    """The drift over the speed of the waves within it, squared."""
    ranges = [law.wave_range(u, ufl.as_vector(axis)) for axis in np.eye(dim).tolist()]
    drift = sum((slow + fast) ** 2 for slow, fast in ranges)
    sound = sum((fast - slow) ** 2 for slow, fast in ranges) / dim
    return drift / (sound + 1e-150)
