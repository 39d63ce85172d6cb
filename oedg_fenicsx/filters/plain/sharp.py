"""The sharp damping; docs/method.md gives the reason for each factor."""

from collections.abc import Callable

import basix
import numpy as np
from dolfinx import fem

from oedg_fenicsx.filters.plain import measures
from oedg_fenicsx.filters.plain.measures import Facets, Groups, Speed
from oedg_fenicsx.filters.sharp import CONSTANTS
from oedg_fenicsx.meshes.reference import Floats

Flux = Callable[[Floats, Floats], Floats]


def sharp_damping(
    u: fem.Function, speed: Speed, vectors: Groups, dt: float, flux: Flux | None = None
) -> Floats:
    """delta_K^m, shape (cells, k + 1).

    Args:
        u: The state, in a scalar or blocked DG space.
        speed: The wave speed, of a mean and a unit normal as arrays.
        vectors: The components of each vector.
        dt: The step.
        flux: The law's flux along a normal, if there is a law. It must take complex states too.
    """
    state = _State(u, speed, vectors, flux)
    total = (trouble(state) * rates(state)).sum(axis=1)

    def relaxation(share: Floats, rate: Floats) -> Floats:
        return share * rate / (1 + (1 - share) * dt * rate)

    smoothing = relaxation(excess_slope(state), CONSTANTS["smoothing"] * total / state.k**2)
    trimming = relaxation(overshoot(state), CONSTANTS["trimming"] * total)
    j = np.arange(state.k + 1)
    return np.diff(np.outer(smoothing, j**2) + np.outer(trimming, np.sqrt(j / state.k)), prepend=0)


class _State:
    """What the formula reads of a state. Arrays run over cells, facets and groups or components.

    Attributes:
        unit: What each component is divided by.
        variation: The root mean square of u less its mean, for each group.
        step: From a cell's means to each neighbour's.
    """

    def __init__(self, u: fem.Function, speed: Speed, vectors: Groups, flux: Flux | None) -> None:
        V = u.function_space
        self.u, self.flux, self.vectors = u, flux, vectors
        self.k, self.cell = V.ufl_element().degree, V.mesh.basix_cell()
        self.scalars = [c for c in range(V.dofmap.bs) if not any(c in v for v in vectors)]
        self.groups = [*map(list, vectors), *([c] for c in self.scalars)]
        self.facets, self.mean = Facets(u, speed, 1), measures.cell_means(u)[0]
        self.unit = units(self)
        points, weights = basix.make_quadrature(self.cell, 2 * self.k)
        deviation = measures.levels(u, points)[1:].sum(axis=0)
        self.variation = np.sqrt(weights @ self.norms(deviation) ** 2 / sum(weights))
        self.step = self.mean[self.facets.neighbour] - self.mean[:, None]

    def norms(self, values: Floats) -> Floats:
        """The Euclidean norm of each group, in its unit."""
        scaled = values / self.unit
        return np.stack([np.linalg.norm(scaled[..., g], axis=-1) for g in self.groups], axis=-1)


def units(s: _State) -> Floats:
    """Each component's spread; in a system with a law, at least its scale times a common factor.

    A group's scale is its size, or its flux over the wave speed if that is more. The factor is the
    largest spread of any group for its scale. A law with no vector may be unrelated scalars, so
    there only what a scale has beyond the size counts.
    """
    spread = measures.spreads(s.u, s.groups)
    if s.flux is None or len(s.groups) == 1:
        return spread
    normals = zip(s.mean, s.facets.normal, strict=True)
    fluxes = np.array([s.flux(mean, n) for mean, around in normals for n in around])
    size, scale = spread.copy(), spread.copy()
    for g in s.groups:
        size[g] = np.maximum(np.linalg.norm(s.mean[:, g], axis=1).max(), spread[g])
        carried = np.linalg.norm(fluxes[:, g], axis=1).max() / s.facets.beta.max()
        scale[g] = np.maximum(size[g], carried)
    return np.maximum(spread, (spread / scale).max() * (scale if s.vectors else scale - size))


def trouble(s: _State) -> Floats:
    """The troubled-cell indicator of each facet, from 0 to 1."""

    def jump(m: int) -> Floats:
        """The largest root mean square jump of any group's derivatives of order m."""
        alphas = [alpha for alpha in s.facets.alphas if sum(alpha) == m]
        weights = ({(a, c): s.unit[c] ** -2 for a in alphas for c in g} for g in s.groups)
        return np.sqrt(np.max([s.facets.jump(w, power=2) for w in weights], axis=0, initial=0))

    J = jump(0) + CONSTANTS["gradient_weight"] * s.facets.h / (s.k + 1) ** 2 * jump(1)
    S = s.variation.max(axis=1)
    flatter = np.minimum(S[:, None], S[s.facets.neighbour])
    allowed = CONSTANTS["onset"] * (flatter + CONSTANTS["ripple"])
    return 1 - allowed / np.maximum(J, allowed)


def rates(s: _State) -> Floats:
    """For each facet, how fast the wave there renews the cell's oscillations."""
    facets, (_, count, dim) = s.facets, s.facets.normal.shape
    speed, shear = facets.beta.copy(), 0.0
    compression = ((facets.beta - facets.slower) / (2 * facets.h)).sum(axis=1)
    if flux := s.flux:
        # The mean characteristic velocity is the trace of the flux's Jacobian over its size.
        nudges = 1e-30j * np.eye(s.mean.shape[1])
        jacobians = [[[flux(u + d, n) for d in nudges] for n in np.eye(dim)] for u in s.mean]
        velocity = np.trace(np.imag(jacobians), axis1=2, axis2=3) * 1e30 / len(nudges)
        half_opening = (dim if count == dim + 1 else 1) / (2 * facets.h)
        change = velocity[facets.neighbour] - velocity[:, None]
        gradient = np.einsum("Ke,Kei,Kej->Kij", half_opening, change, facets.normal)
        compression = -np.trace(gradient, axis1=1, axis2=2)
    if flux and s.vectors:
        shear = np.maximum(np.linalg.norm(gradient, axis=(1, 2)) - abs(compression), 0)
        for (K, e), N in np.ndenumerate(facets.neighbour):
            n, apart = facets.normal[K, e], s.norms(s.step[K, e]).max()
            if apart > 0:
                rankine_hugoniot = s.norms(flux(s.mean[N], n) - flux(s.mean[K], n)).max() / apart
                speed[K, e] = min(speed[K, e], rankine_hugoniot)
    transport = speed / facets.h
    transport = CONSTANTS["contact"] * transport if s.vectors else transport.max(1, keepdims=True)
    net = np.maximum(compression, 0) - shear
    return np.maximum(transport + CONSTANTS["steepening"] * net[:, None], 0)


def excess_slope(s: _State) -> Floats:
    """The share of a cell's variation that a linear function through the means around it lacks.

    For a scalar, ``minmod`` is the smaller of the sum of the rises and the sum of the falls.
    """
    minmod = (s.norms(s.step).sum(axis=1) - s.norms(s.step.sum(axis=1))) / 2
    excess = (s.variation - minmod / np.sqrt(12)).max(axis=1, initial=0)
    return excess / (s.variation.max(axis=1) + 1e-150)


def overshoot(s: _State) -> Floats:
    """The share of a cell's deviation from its mean by which its scalars exceed their bounds."""
    divisions = s.k + 2 if s.k > 1 else 1
    lattice = basix.create_lattice(s.cell, divisions, basix.LatticeType.equispaced, True)
    deviation = measures.values_at(s.u, lattice) - s.mean[:, None]
    peak, excess = s.norms(deviation).max(axis=(1, 2)), np.zeros(len(s.mean))
    on_boundary = (s.facets.neighbour == np.arange(len(s.mean))[:, None]).any(axis=1)
    open_sided = on_boundary & bool(s.vectors)
    reach = 3 if s.cell == basix.CellType.tetrahedron else np.sqrt(2)
    for group, c in enumerate(s.scalars, len(s.vectors)):
        for sign in (1 / s.unit[c], -1 / s.unit[c]):
            mean, step = sign * s.mean[:, c], sign * s.step[..., c]
            slack = reach * s.variation[s.facets.neighbour, group]
            room = (step + slack).max(axis=1, initial=0)
            room = np.where(
                open_sided, np.maximum(room, slack.max(axis=1)), np.minimum(room, mean.max() - mean)
            )
            excess = np.maximum(excess, (sign * deviation[..., c]).max(axis=1) - room)
    return excess / (peak + CONSTANTS["ripple"])
