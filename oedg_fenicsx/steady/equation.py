"""The steady equation F(u) = 0, of which no time step is part.

With L the DG operator, the mean of F is that of L(u). Its modes of level j >= 1 are

    F = r_K (limit(u + G / r_K) - u),    G = L(u) - j delta_K (u - rest state),

where delta_K is the damping of steady/damping.py, and r_K the rate at which waves and diffusion act
in the cell. So F is G, except where the limiter has to hold a cell's higher modes back.
"""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from oedg_fenicsx.filters.admissible import Admissible, Bounds, bound_pairs
from oedg_fenicsx.filters.damping import Vectors
from oedg_fenicsx.filters.limiter import Limiter
from oedg_fenicsx.kernels.inputs import Inputs
from oedg_fenicsx.kernels.kernel import Kernel
from oedg_fenicsx.kernels.pointwise import Pointwise
from oedg_fenicsx.kernels.sweep import aligned_zeros, array_members
from oedg_fenicsx.kernels.tables import evaluation
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.physics.law_hooks import declared_vectors
from oedg_fenicsx.spatial.mass import cell_means
from oedg_fenicsx.spatial.media import Interfaces
from oedg_fenicsx.spatial.terms.interfaces import jumping_coefficients
from oedg_fenicsx.steady import damping
from oedg_fenicsx.stepping.integrator import Machinery

_TINY = 1e-100


@dataclass(frozen=True)
class Scales:
    """What makes a state and its residual free of units.

    Attributes:
        sizes: The size of each component in the whole domain, shape (N,).
        rates: r_K, for the owned cells. A pseudo-time step is the CFL number over it.
    """

    sizes: Floats
    rates: Floats

    def relative(self, residual: Floats) -> Floats:
        """The change of each coefficient, for its size, in a step with a CFL number of 1."""
        return residual / self.sizes / self.rates[:, None, None]


class Equation:
    """F, and the way to the next admissible state. All is collective.

    States are arrays like a Function's, with current ghosts. Residuals and updates have the shape
    (owned cells, modes, N).

    Args:
        parts: The problem and its DG operator.
        vectors: As for `Solver`. Their components share a size.
        bounds: As for `Solver`.
        damped: Whether F has the damping.

    Attributes:
        damping: delta_K in the owned cells, at the last `survey`.
        sizes: The components' sizes at that survey, which may be zero.
        openings: The surface of each owned cell over twice its volume.
    """

    def __init__(
        self,
        parts: Machinery,
        vectors: Vectors | None,
        bounds: Bounds | None,
        damped: bool,
    ) -> None:
        self._parts, self._damped = parts, damped
        self.problem = problem = parts.problem
        self.cells = cells = problem.cells
        self.comm, basis, geometry = cells.comm, cells.basis, cells.geometry
        self.shape = (geometry.num_owned, basis.size, cells.num_components)
        vectors = declared_vectors(problem.law, basis.dim) if vectors is None else vectors
        self._vectors = [vector for vector in map(list, vectors) if vector]
        self._bounds = np.transpose(bound_pairs(bounds, cells.num_components))
        self._total_cells = self.comm.allreduce(geometry.num_owned)

        # Treatments of the problem's own, such as wetting and drying, come with their limiter.
        others = [t for t in parts.pipeline.treatments if not t.reads_neighbours]
        limiter = next((t for t in others if isinstance(t, Limiter)), None)
        self._treating = self._treated = any(t is not limiter for t in others)

        pointwise, points = Pointwise(), limiter.points if limiter else []
        domain, checks = cells.mesh.ufl_domain(), points or [reference.centre(basis.cell)]
        admissible = limiter.admissible if limiter else Admissible(domain, 1, None, None)
        context = cells.context() | damping.damping_context(problem, pointwise)
        context |= {
            "constraints": pointwise.function(admissible.values, {admissible.state: "u"}),
            "num_constraints": len(admissible.values),
            "num_bounds": admissible.num_bounds,
            "num_checks": sum(map(len, checks)),
            "at_checks": evaluation(basis, *checks),
            "num_fields": len(pointwise.fields),
        }
        self._kernel = Kernel(self.comm, "steady/templates/equation", context)
        places = np.vstack([reference.facet_midpoints(basis.cell), reference.centre(basis.cell)])
        self._inputs = Inputs(pointwise, geometry, places, cells.sweep.pack_with_ghosts)
        self._bind(limited=bool(points) and not self._treated)

    def survey(self, u: Floats, least_sizes: Floats | float = 0.0) -> Scales:
        """Find the scales of a state. F depends on them, so call this before `residual`."""
        self._inputs.refresh(self._kernel, "inputs")
        self._treating = False
        self._kernel.bind(survey=self._found)
        rates_of_means = self.residual(u, self.cells.basis.degree)[:, 0] * self.cells.basis.constant
        self._kernel.bind(survey=None)
        means, sizes = np.split(self._found[:, 3:], 2, axis=1)
        largest = np.stack([means, -means, sizes]).max(axis=1, initial=-np.inf)
        self.comm.Allreduce(MPI.IN_PLACE, largest, op=MPI.MAX)
        spreads, sizes = largest[0] + largest[1], np.maximum(largest[2], least_sizes)
        for vector in self._vectors:
            spreads[vector], sizes[vector] = spreads[vector].max(), sizes[vector].max()
        self.sizes = sizes.copy()
        sizes[sizes == 0] = sizes.max() or 1

        # A slow fluid varies by little more than its truncation error, which is no front.
        self._inverse_scales[:] = 1 / np.maximum(spreads, sizes * (2 if self._vectors else 1e-3))
        if self._vectors:
            mach = self.comm.allreduce(self._found[:, 2].max(initial=0), op=MPI.MAX)
            self._kernel.bind(front_onset=float(damping.front_onset(mach)))
        self._rates = self._find_rates(means, rates_of_means, sizes)
        self._treating = self._treated
        self.damping = self._found[:, 1].copy()
        return Scales(sizes, self._rates)

    def residual(self, u: Floats, degree: int) -> Floats:
        """F for the modes up to some level, and else zero. The next call overwrites it."""
        kernel = self._kernel
        self._parts.step.rate(u, self._out)
        kernel.data.state.values, kernel.data.degree = kernel.pointer(u), degree
        kernel.functions.evaluate(kernel.data, 0, self.cells.sweep.num_owned)
        residual = self.owned(self._out)
        if self._treating:
            self._treat_residual(u, residual, degree)
        return residual

    def operator_means(self, u: Floats) -> Floats:
        """The means of L(u) in the owned cells, shape (cells, N)."""
        self._parts.step.rate(u, self._out)
        return self.means(self._out)

    def advance(self, u: fem.Function, update: Floats) -> Floats | None:
        """Add as much of an update to each cell as is safe, and make the result admissible.

        Returns:
            The share that each owned cell took, or None if no admissible state came of it.
        """
        kernel, array = self._kernel, u.x.array
        if np.isfinite(self._bounds).any():
            whole = array.copy()
            self.owned(whole)[:] += update
            means, update = self.means(whole), update.copy()
            update[:, 0] += (means.clip(*self._bounds) - means) / self.cells.basis.constant
        kernel.data.state.values = kernel.pointer(array)
        kernel.bind(update=np.ascontiguousarray(update))
        kernel.functions.advance(kernel.data, self.cells.sweep.num_owned)
        u.x.scatter_forward()
        if self._treated:
            if self._parts.pipeline.treat([array]):
                return None
            u.x.scatter_forward()
        return self._shares

    def norm(self, relative: Floats) -> float:
        """The root mean square, over all cells, of the Euclidean norm in each."""
        with np.errstate(all="ignore"):
            squares = self.comm.allreduce(float(np.vdot(relative, relative)))
        return self.cells.basis.constant * (squares / self._total_cells) ** 0.5

    def owned(self, array: Floats) -> Floats:
        """A view of the owned cells, shaped like a residual."""
        return array.reshape(-1, *self.shape[1:])[: self.shape[0]]

    def means(self, array: Floats) -> Floats:
        """The means of the owned cells, shape (cells, N)."""
        return cell_means(self.cells, array)[: self.shape[0]]

    def _find_rates(self, means: Floats, changes: Floats, sizes: Floats) -> Floats:
        """r_K, raised where the means change faster than waves would have it, or none moves."""
        waves, own_sizes = self._found[:, 0], self._found[:, 3 + len(sizes) :]
        rates = np.maximum(waves, np.abs(changes / sizes).max(axis=1))
        speeds = np.array([waves, rates]) / self.openings
        fastest = np.max(self.comm.allgather(speeds.max(axis=1, initial=0)), axis=0)
        for vector in self._vectors:  # Friction stops a thin film at once.
            slowing = (-np.sign(means) * changes)[:, vector].max(axis=1)
            rates = np.maximum(rates, slowing / (own_sizes[:, vector].max(axis=1) + _TINY))
        return np.maximum(rates, 0.01 * fastest[int(fastest[0] < _TINY)] * self.openings)

    def _treat_residual(self, u: Floats, residual: Floats, degree: int) -> None:
        """Take the limit in F with the solver's own treatments, about the present means."""
        trial, constant, rates = u.copy(), self.cells.basis.constant, self._rates[:, None, None]
        self.owned(trial)[:, 1:] += residual[:, 1:] / rates
        self.owned(trial)[:, 0] += (self.means(u) - self.means(trial)) / constant
        before = trial.copy()
        self._parts.pipeline.treat([trial])
        trial -= before
        self.owned(trial)[:, 0] = self.means(trial) / constant
        levels = self.cells.basis.levels[:, None]
        residual += np.where(levels <= degree, rates * self.owned(trial), 0)

    def _bind(self, limited: bool) -> None:
        problem, cells, (count, _, n) = self.problem, self.cells, self.shape
        sweep, geometry = cells.sweep, cells.geometry
        counted = sweep.pairs.neighbour >= 0
        if jumping := jumping_coefficients(problem.law, problem.symbols):
            counted &= ~np.asarray(Interfaces(cells, jumping).update(), dtype=bool)
        facets, points = problem.facet_points.shape[:2]
        self._out = np.zeros(geometry.num_cells * cells.basis.size * n)
        self._found, self._shares = np.zeros((count, 3 + 2 * n)), np.ones(count)
        self._inverse_scales, owned = np.zeros(n), np.arange(count)
        openings = geometry.chords(owned)[1] / (2 * geometry.volumes[owned, None])
        self.openings = openings.sum(axis=1)
        self._kernel.bind(
            sweep=sweep.arrays(),
            mean_weights=cells.mean_weights,
            normals=cells.normals,
            openings=sweep.pack(lambda c: openings[c]),
            counted=sweep.pack(lambda c: counted[c].astype(float)),
            inverse_scales=self._inverse_scales,
            front_gain=damping.FRONT_GAIN * self._damped,
            front_onset=damping.FRONT_ONSET,
            early_onset=damping.EARLY_ONSET,
            shock_gain=damping.SHOCK_GAIN * self._damped,
            shock_onset=damping.SHOCK_ONSET,
            records=aligned_zeros(sweep.num_records, facets, points * n + 3),
            rest=array_members(None if problem.rest is None else problem.rest.x.array),
            limited=limited,
            residual=self._out,
            shares=self._shares,
        )
