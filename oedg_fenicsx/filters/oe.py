"""The oscillation-eliminating (OE) step of Peng, Sun and Wu, for anyone's DG code.

After a Runge-Kutta stage, the modes u_j of each degree j >= 1 in a cell K decay:

    u_j  <-  exp(-dt (delta_K^0 + ... + delta_K^j)) u_j,

    delta_K^m  = sum over the facets e of K:  beta_e / h_eK * max over i of sigma_eK^m(u_i),

    sigma_eK^m = (2m + 1) h_eK^m / (2 (2k - 1) m!)
                 * sum over |alpha| = m:  mean_e |jump of d^alpha u_i| / max |u_i - average of u_i|.

Here k is the degree of the space, beta_e the wave speed across e, h_eK the height of K over e, and
i a component. The last maximum and the average are over the whole domain.

``plain/paper.py`` states this in a few lines of NumPy, and the tests hold the kernel to it. In the
kernel, ``templates/paper.c`` has sigma and delta, and ``templates/damping.c`` the exponential. The
sharp damping changes only delta: see ``plain/sharp.py`` and ``templates/sharp.c``.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from dolfinx import fem
from ufl.core.expr import Expr

from oedg_fenicsx._hooks import ends_together
from oedg_fenicsx.filters.admissible import Bounds
from oedg_fenicsx.filters.damping import Damping, Vectors
from oedg_fenicsx.filters.host import Host, Spaces
from oedg_fenicsx.filters.pipeline import Pipeline
from oedg_fenicsx.filters.positivity import Strays, host_limiter
from oedg_fenicsx.kernels.speeds import Speeds
from oedg_fenicsx.physics.law import ConservationLaw, whole_flux
from oedg_fenicsx.physics.law_hooks import beyond_paper, declared_vectors
from oedg_fenicsx.physics.symbols import state_symbol

WaveSpeed: TypeAlias = float | Expr | Callable[[Expr, Expr], Any]


class OEFilter:
    """Damps each cell's modes by how much the solution's derivatives jump across its facets.

    This is the OE step of Peng, Sun and Wu (arXiv:2310.04807). It keeps the cell means of the
    filtered variables, so those should be the conserved ones. Creating it is collective.

    All components share one damping in each cell. A part of lower degree counts as a member of the
    space of the highest degree, so it should be accurate enough not to look like a shock. A
    constant component may carry a linear solver's noise, up to 6e-8 of its value. If
    ``mesh.geometry.x`` changes, the next `apply` sets the filter up again.

    Args:
        V: A DG space (scalar, blocked or mixed, of degree 0 to 6), a DG part ``W.sub(i)`` of a
            mixed space, or a list of them.
        law: A law, which supplies the wave speed and the vectors.
        wave_speed: In place of the law's: a number, or a function of the state ``u`` and a unit
            normal ``n`` that returns UFL. ``u`` is a scalar for a scalar space, else one flat
            vector of all components. Functions and Constants in it are read at each `apply`.
            It may be written for a facet, with ``("+")`` and ``("-")``.
        vectors: The components that form vectors and so share a scale, such as ``[(1, 2)]``. By
            default the law's, or else each part of a mixed space or a list that has d components.
        rotation_invariant: Measure jumps in Euclidean norms, so that the result does not depend
            on the direction of the axes.
        anisotropic: Scale each derivative by the cell's extent in its direction. Choose it for
            cells that are stretched by more than about 30 to 1.
        sharp: Whether to take the sharp damping, which keeps far more detail, or the paper's. By
            default the paper's, unless the law has terms that the paper does not cover.
        equilibrium: A Function f in ``V``, or a list with one or None for each space. The filter
            then acts on ``u - f``, with f as it is at each `apply`. Wave speeds are those of ``u``.
        bounds: Also keep these, in the same sweep, as a `PositivityLimiter` that is not strict.
        weight: A positive UFL scalar w, such as a porosity or the radius, if your code conserves
            the integral of ``w u``. That is then kept in each cell. A change takes a new set-up.
        entity_maps: As for ``dolfinx.fem.form``, if ``V`` is on a submesh, and the wave speed or
            the weight holds Functions of its parent.

    Attributes:
        damping: A DG0 Function whose component m is the coefficient delta_K^m of the last
            `apply`, a rate, on the owned cells.
        strays: With ``bounds``, as for `PositivityLimiter`.
    """

    @ends_together
    def __init__(
        self,
        V: Spaces,
        law: ConservationLaw | None = None,
        *,
        wave_speed: WaveSpeed | None = None,
        vectors: Vectors = (),
        rotation_invariant: bool = False,
        anisotropic: bool = False,
        sharp: bool | None = None,
        equilibrium: fem.Function | Sequence[fem.Function | None] | None = None,
        bounds: Bounds | None = None,
        weight: Expr | float | None = None,
        entity_maps: Any = None,
    ) -> None:
        self._host = host = Host(V, law, equilibrium, weight, entity_maps)
        self._bounds, self.strays = bounds, Strays()
        self._wave_speed = _speed_function(law, wave_speed)
        self._flux = None if law is None else partial(whole_flux, law)
        if np.size(np.asarray(vectors, dtype=object)) == 0:
            declared = [] if law is None else declared_vectors(law, host.cells.basis.dim)
            vectors = declared if len(declared) else host.layout.vectors()
        if sharp is None and law is not None:
            domain = host.layout.mesh.ufl_domain()
            sharp = beyond_paper(law, state_symbol(domain, host.layout.num_components))
        self._damping = partial(
            Damping,
            vectors=vectors,
            rotation_invariant=rotation_invariant,
            anisotropic=anisotropic,
            sharp=bool(sharp),
            noisy=True,
        )
        self.damping: fem.Function = self._build(None)

    def apply(self, u: Any, dt: float) -> None:
        """Filter in place, after a Runge-Kutta stage. Collective.

        Args:
            u: A Function or its PETSc vector, or a list with one for each space. For a part of a
                mixed space, that part or the whole. Ghost values may be stale on entry and are
                current on return.
            dt: The full time step, not the stage's share of it: a number or a Constant.

        Raises:
            ValueError: If the state or the wave speed is not finite. ``u`` is then unchanged.
        """
        if self._host.follow():
            self._build(self.damping)
        if failure := self._host.filter(self._pipeline, u, dt):
            raise ValueError(
                f"Cannot filter: {failure}. Take smaller time steps, or keep the state physical "
                "with a PositivityLimiter."
            )
        if self._limiter.hooks:
            self.strays = Strays(*self._limiter.count_strays())

    def _build(self, coefficients: fem.Function | None) -> fem.Function:
        """Make the pipeline for the mesh as it lies, and return the Function that it reports to."""
        host = self._host

        def local(function: Any) -> Any:
            return function and (lambda u, n: host.expressions.local(function(u, n), n))

        speeds = Speeds(host.cells, local(self._wave_speed), local(self._flux))
        self._limiter = host_limiter(host, None, self._bounds, None, strict=False)
        damping = self._damping(host.cells, speeds, coefficients=coefficients)
        self._pipeline = Pipeline(
            host.cells, host.layout, [damping, self._limiter], host.equilibrium
        )
        return damping.coefficients


def _speed_function(law: ConservationLaw | None, wave_speed: Any) -> Callable[[Expr, Expr], Any]:
    if wave_speed is None:
        if law is None:
            raise TypeError(
                "OEFilter needs a law, or wave_speed: a number or a function of (u, n)."
            )
        return law.wave_speed
    if isinstance(wave_speed, Real) and not 0 <= float(wave_speed) < math.inf:
        raise ValueError(f"wave_speed must be finite and not negative, not {wave_speed}.")
    if isinstance(wave_speed, Real):
        return lambda u, n: float(wave_speed)
    if isinstance(wave_speed, Expr):
        return lambda u, n: wave_speed
    if not callable(wave_speed):
        raise TypeError(f"wave_speed must be a number or a function of (u, n), not {wave_speed!r}.")
    return wave_speed
