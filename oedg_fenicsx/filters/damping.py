"""The tables and the geometry of the OE step, whose arithmetic is in ``templates/damping.c``."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import Any

from mpi4py import MPI

import basix
import numpy as np
from dolfinx import fem

from oedg_fenicsx.filters.sharp import CONSTANTS, KERNEL_CONSTANTS
from oedg_fenicsx.filters.treatment import Treatment
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.kernels.kernel import Kernel
from oedg_fenicsx.kernels.speeds import Speeds
from oedg_fenicsx.kernels.sweep import aligned, aligned_zeros
from oedg_fenicsx.kernels.tables import Table, evaluation
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.modal.layout import Layout
from oedg_fenicsx.modal.taylor import ChainRule, factorial
from oedg_fenicsx.physics.law_hooks import checked_vectors

logger = logging.getLogger("oedg_fenicsx")

Vectors = Sequence[Sequence[int]]

# From about this aspect ratio on, the paper's weights lose accuracy; see docs/method.md.
_STRETCHED = 30

# A host's linear solver may leave errors of this fraction of the state.
SOLVER_NOISE = 2.0**-24


def _group_components(vectors: Vectors, num_components: int) -> list[int]:
    """A group's number for each component: a vector is one group, and so is each other one."""
    leader = np.arange(num_components)
    for vector in filter(None, checked_vectors(vectors, num_components)):
        leader[vector] = min(vector)
    return np.unique(leader, return_inverse=True)[1].tolist()


class Damping(Treatment):
    """The OE step. Creating it is collective.

    Args:
        cells: The cells.
        speeds: The wave speeds.
        vectors: See `OEFilter`, as for the next two.
        rotation_invariant: Whether jumps are measured in Euclidean norms.
        anisotropic: Whether derivatives are measured in each cell's own proportions.
        sharp: Whether to take the sharp damping in place of the paper's.
        noisy: Whether the state may hold the noise of a linear solver.
        coefficients: The Function to report to, if there is one already.

    Attributes:
        coefficients: A DG0 Function for delta_K^m, with one component for each m.
    """

    template, reads_neighbours = "filters/templates/damping", True
    complaints = ("the wave speed is not finite",)

    def __init__(
        self,
        cells: Cellwise,
        speeds: Speeds,
        vectors: Vectors,
        rotation_invariant: bool,
        anisotropic: bool,
        sharp: bool = False,
        *,
        noisy: bool = False,
        coefficients: fem.Function | None = None,
    ) -> None:
        self._cells, self.speeds, self.inputs = cells, speeds, speeds.inputs
        self.hooks = ["survey", "apply"] if cells.basis.degree else []
        self.num_sums, self.every_stage = cells.num_components, not sharp
        self._groups = _group_components(vectors, cells.num_components)
        in_vectors = {
            c for vector in checked_vectors(vectors, cells.num_components) for c in vector
        }
        self._is_scalar = [int(c not in in_vectors) for c in range(cells.num_components)]
        self._rotation_invariant, self._anisotropic = bool(rotation_invariant), bool(anisotropic)
        basis, mesh = cells.basis, cells.mesh
        self.samples = reference.quadrature(basis.cell, 2 * basis.degree).points
        self.points, self._vertices = [self.samples], basix.geometry(basis.cell)
        self.sharp, self._noisy = bool(sharp), noisy
        self._order = min(basis.degree, 1) if sharp else basis.degree
        self._chain = ChainRule(basis.dim, self._order, cells.geometry.affine)
        self._num_varying = len(self._chain.indices)  # The others are constant in a cell.
        if cells.geometry.affine and not basis.tensor:
            self._num_varying = sum(sum(index) < basis.degree for index in self._chain.indices)
        if coefficients is None:
            space = fem.functionspace(mesh, ("DG", 0, (basis.degree + 1,)))
            coefficients = fem.Function(space, name="damping", dtype=mesh.geometry.x.dtype)
        self.coefficients = coefficients

    def context(self, layout: Layout) -> dict[str, Any]:
        """What ``spread.c`` and ``damping.c`` read."""
        basis = self._cells.basis
        corners = reference.facet_vertices(basis.cell)
        single = np.float32 in layout.dtypes
        own = self._sharp_context() if self.sharp else self._paper_context(corners.shape[1])
        return (
            self.speeds.context()
            | own
            | {
                "groups": self._groups,
                "num_groups": max(self._groups) + 1,
                "noise": 2.0**-17 if single else 2.0**-40,
                "solver_noise": SOLVER_NOISE if self._noisy else 0.0,
                "num_samples": len(self.samples),
                "at_samples": evaluation(basis, self.samples),
                "num_vertices": len(self._vertices),
                "facet_vertices": corners,
                "their_vertices": corners[:, reference.orientations(basis.cell)],
                "num_varying": self._num_varying,
                "chain": self._chain,
                "at_vertices": self._taylor_table(),
                "sharp": self.sharp,
                "levels": [part.levels for part in layout.parts for _ in range(part.count)],
                "rotation_invariant": self._rotation_invariant,
                "anisotropic": self._anisotropic,
                "stretch": ChainRule(basis.dim, self._order, affine=True),
                "exponential_series": [1 / math.factorial(i) for i in range(13, -1, -1)],
                "coefficient_type": "float" if self.coefficients.dtype == np.float32 else "double",
            }
        )

    def attach(self, kernel: Kernel, sums: Floats) -> None:
        """See `Treatment`."""
        volumes = self._cells.volumes[: self._cells.geometry.num_owned]
        cells, chain = self._cells, self._chain
        sweep, geometry = cells.sweep, cells.geometry
        points = self._vertices[:1] if geometry.affine else self._vertices
        heights = sweep.pack(lambda c: geometry.chords(c)[2])  # (batches, F, W)
        shares = aligned_zeros(sweep.num_owned, sweep.width)  # A repeated cell counts once.
        shares.ravel()[sweep.position[: len(volumes)]] = volumes / cells.comm.allreduce(
            volumes.sum()
        )
        self._kernel, self._tallies = kernel, aligned_zeros(8 * len(sums) + 1, sweep.width)
        compensation, self._maxima = np.split(self._tallies, [len(sums)])
        arrays = {
            "shares": shares,
            "sums": sums,
            "compensation": compensation,
            "maxima": self._maxima,
            "boxes": np.zeros((sweep.num_owned, 2, cells.num_components)),
            "normals": cells.normals,
            "heights": heights,
            "inverse_map": sweep.pack_with_ghosts(lambda c: chain.inverse_map(geometry, c, points)),
            "records": aligned_zeros(sweep.num_records, kernel.functions.record_size()),
            "coefficients": self.coefficients.x.array,
            "inverse_spreads": np.zeros(cells.num_components),
            "constants": KERNEL_CONSTANTS,
        }
        if self._anisotropic:
            arrays["shapes"] = shapes = sweep.pack(geometry.shapes)
            across = np.einsum("bijw,bfjw->bfiw", shapes, cells.normals[: sweep.num_owned])
            arrays["lengths"] = aligned(heights / np.linalg.norm(across, axis=2))
        else:
            self._warn_if_stretched(heights)
        kernel.bind(damping=arrays)

    def forget(self) -> None:
        """See `Treatment`."""
        self._tallies.fill(0)
        self._maxima[-2 * self.num_sums :] = -np.inf

    def conclude(self, fail: Callable[[str, int], None]) -> bool:
        """From the domain's averages, find the spreads."""
        kernel = self._kernel
        kernel.functions.find_spreads(kernel.data, self._cells.sweep.num_owned)
        self._cells.comm.Allreduce(MPI.IN_PLACE, self._maxima, op=MPI.MAX)
        kernel.functions.invert_spreads(kernel.data)
        return False

    def _paper_context(self, num_corners: int) -> dict[str, Any]:
        """What ``paper.c`` reads."""
        indices = self._chain.indices
        return {
            "order_starts": np.searchsorted(np.sum(indices, axis=1), range(self._order + 2)),
            "jump_weights": [self._weight(index) / num_corners for index in indices],
        }

    def _sharp_context(self) -> dict[str, Any]:
        """What ``sharp.c`` reads."""
        basis = self._cells.basis
        divisions = basis.degree + 2 * (basis.degree > 1)
        lattice = basix.create_lattice(basis.cell, divisions, basix.LatticeType.equispaced, True)
        return {
            "constants": list(CONSTANTS),
            "is_scalar": self._is_scalar,
            "num_lattice": len(lattice),
            "on_lattice": evaluation(basis, np.asarray(lattice)),
        }

    def _warn_if_stretched(self, heights: np.ndarray) -> None:
        comm, aspects = self._cells.comm, heights.max(axis=1) / heights.min(axis=1)
        aspect = comm.allreduce(aspects.max(initial=1), op=MPI.MAX)
        if aspect > _STRETCHED and comm.rank == 0:
            logger.warning(
                "Cells are stretched by up to %.0f to 1. There the OE step damps smooth solutions "
                "too; pass anisotropic=True to keep them accurate.",
                aspect,
            )

    def _taylor_table(self) -> Table:
        """From modes to Taylor coefficients in reference coordinates, in a record's order."""
        indices = self._chain.indices
        varying, others = indices[: self._num_varying], len(self._vertices) - 1
        orders = varying * others + indices
        points = np.repeat(self._vertices, [len(varying)] * others + [len(indices)], axis=0)
        derivatives = evaluation(self._cells.basis, points, orders=np.array(orders))
        return derivatives.scaled(1 / np.array([factorial(order) for order in orders]))

    def _weight(self, index: tuple[int, ...]) -> float:
        """The paper's factor for order m, times what makes a Taylor coefficient a derivative."""
        m, k = sum(index), self._cells.basis.degree
        weight = (2 * m + 1) / (2 * (2 * k - 1) * math.factorial(m)) * factorial(index)
        if self._rotation_invariant:  # A derivative occurs m! / alpha! times in the tensor.
            weight *= math.sqrt(math.factorial(m) / factorial(index))
        return weight
