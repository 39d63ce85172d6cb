"""The step-size rule: ``dt = cfl / max over K of sum_e beta_e area(e) / (2 volume(K))``.

Its tight form follows the spectrum more closely: see `overlap` and `distortion` in stability.py.
A viscous law adds the rate of viscous_rate.py to that of the waves.
"""

from mpi4py import MPI

import numpy as np
import ufl
from ufl.core.expr import Expr

from oedg_fenicsx.expressions.lowering import NotPointwiseError
from oedg_fenicsx.kernels.inputs import Inputs
from oedg_fenicsx.kernels.kernel import Kernel
from oedg_fenicsx.kernels.pointwise import Function, Pointwise
from oedg_fenicsx.kernels.speeds import Speeds
from oedg_fenicsx.kernels.sweep import aligned_zeros, array_members
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.geometry import Cells
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.physics.law_hooks import diffusivity_of
from oedg_fenicsx.physics.states import components, magnitude
from oedg_fenicsx.physics.symbols import expanded
from oedg_fenicsx.spatial.discretisation import Discretisation
from oedg_fenicsx.spatial.simd.boundary import BoundaryBatches
from oedg_fenicsx.spatial.terms.viscous import on_boundary
from oedg_fenicsx.stepping.stability import Stepping, distortion, overlap, real_reach
from oedg_fenicsx.stepping.viscous_rate import stiffness

# The share of the real axis' stable part that diffusion may take at the limit of the CFL number.
# At its very end, the shortest waves would not fade.
_REAL_SHARE = 0.95


class CflRule:
    """The rule's maximum on one rank. Creating it and calling it are collective."""

    def __init__(self, problem: Discretisation, speeds: Speeds, stepping: Stepping) -> None:
        self._problem, tight = problem, stepping.tight
        cells, boundary, pointwise = problem.cells, BoundaryBatches(problem), Pointwise()
        sweep, geometry = cells.sweep, cells.geometry
        context = cells.context() | speeds.context()
        context["conditions"] = [
            _outside(problem, pointwise, number) for number in range(len(problem.outside_states))
        ]
        context["num_boundary_fields"] = len(pointwise.fields)
        context["num_facet_points"] = problem.facet_points.shape[1]
        self._inputs = {"speeds": speeds.inputs, "boundary.inputs": boundary.inputs(pointwise)}
        context["diffusivity"] = None
        if _is_viscous(problem):
            function, fields, self._inputs["diffusion"] = _diffusivity(problem)
            context |= {"diffusivity": function, "num_diffusion_fields": fields}
        self._kernel = Kernel(cells.comm, "stepping/templates/cfl_rule", context)
        self._batches, self._tight, self._overlap = sweep.num_owned, tight, overlap(cells.basis)

        def openings(c: Cells) -> Floats:
            volumes = geometry.volumes[c] / (distortion(geometry, cells.basis, c) if tight else 1)
            return geometry.chords(c)[1] / (2 * volumes[:, None])

        # The speeds beyond the boundary follow the cells' records, as more sides.
        first, rows = sweep.num_records * sweep.sides.shape[1], boundary.rows()
        records = aligned_zeros(first + boundary.size)
        self._kernel.bind(
            sweep=sweep.arrays(np.where(rows < 0, sweep.sides, first + rows).astype(np.int32, "C")),
            boundary=boundary.arrays(),
            mean_weights=cells.mean_weights,
            normals=cells.normals,
            openings=sweep.pack(openings),
            records=records,
            outside=records[first:],
        )
        if _is_viscous(problem):
            weight = stepping.limit / (_REAL_SHARE * real_reach(stepping.scheme))
            self._kernel.bind(
                stiffness=sweep.pack(lambda c: weight * stiffness(problem, c)),
                diffusivities=aligned_zeros(len(records)),
            )

    def largest_rate(self, u: Floats, *, tight: bool = False) -> tuple[float, int]:
        """The maximum, which is infinite if a wave speed is not finite, and its cell.

        With ``tight``, even the paper's rule takes account of the overlap.
        """
        kernel = self._kernel
        for member, inputs in self._inputs.items():
            inputs.refresh(kernel, member)
        weight = self._overlap if tight or self._tight else 1.0
        kernel.bind(state=array_members(u), overlap=weight, rate=0.0, cell=0)
        kernel.bind(viscous_rate=0.0, lowest=0.0, highest=0.0)
        kernel.functions.largest_rate(kernel.data, 0, self._batches)
        return kernel.data.rate, kernel.data.cell

    def rates(self, u: Floats, *, tight: bool = False) -> Floats:
        """The rate of each owned cell, whose own step is ``cfl`` over it."""
        cells = self._problem.cells
        self._kernel.bind(rates=(rates := aligned_zeros(self._batches, cells.sweep.width)))
        self.largest_rate(u, tight=tight)
        self._kernel.bind(rates=None)
        return rates.ravel()[cells.sweep.position[: cells.geometry.num_owned]]

    @property
    def viscous_rules(self) -> bool:
        """Whether most of the last `largest_rate` is viscous."""
        return 2 * self._kernel.data.viscous_rate > self._kernel.data.rate

    def check_diffusivity(self) -> None:
        """Refuse a negative one in the state of the last `largest_rate`. Collective."""
        extremes = np.array([-self._kernel.data.lowest, self._kernel.data.highest])
        self._problem.cells.comm.Allreduce(MPI.IN_PLACE, extremes, op=MPI.MAX)
        if extremes[0] > 1e-9 * extremes[1]:
            raise ValueError(
                f"The diffusivity of {type(self._problem.law).__name__} is negative, down to "
                f"{-extremes[0]:.3g}, so short waves would grow without bound. Give a viscosity "
                "or diffusivity that is nowhere negative."
            )


def _is_viscous(problem: Discretisation) -> bool:
    return problem.terms.lift is not None


def _diffusivity(problem: Discretisation) -> tuple[Function, int, Inputs]:
    """The C function of a cell's mean, its number of fields, and its data. Collective."""
    cells, u, pointwise = problem.cells, problem.symbols.u, Pointwise()
    midpoints = reference.facet_midpoints(cells.basis.cell)
    try:
        function = pointwise.function([diffusivity_of(problem.law, u)], {u: "u"})
        inputs = Inputs(pointwise, cells.geometry, midpoints, cells.sweep.pack_with_ghosts)
    except NotPointwiseError as error:
        raise ValueError(
            f"The diffusivity cannot be evaluated at a cell's mean: {error}. Write it with the "
            "state, the position, and Constants and Functions of this mesh."
        ) from None
    return function, len(pointwise.fields), inputs


def _outside(problem: Discretisation, pointwise: Pointwise, condition: int) -> Function:
    """The wave speed and any diffusivity of a condition, for a cell that holds just its mean."""
    s, law = problem.symbols, problem.law
    quantities = [(law.wave_speed(s.u, s.n), problem.outside_states[condition])]
    if _is_viscous(problem):
        held = on_boundary(law, s, problem.cells.basis, problem.boundary.bcs[condition]).state
        quantities.append((diffusivity_of(law, s.u), held))
    flat = {e: ufl.zero(e.ufl_shape) for e in (s.grad_u, s.whole_grad_rest)}
    flat |= {s.u: s.mean, s.whole_rest: problem.rest_under_mean()}

    def checked(quantity: Expr, state: Expr) -> Expr:
        state = ufl.replace(expanded(state), flat)
        finite = ufl.lt(sum(map(magnitude, components(state))), np.finfo(float).max)
        return ufl.conditional(finite, magnitude(s.at(quantity)(state)), np.inf)

    arguments = {s.mean: "mean", s.n: "n"}
    try:
        return pointwise.function([checked(*pair) for pair in quantities], arguments)
    except NotPointwiseError:  # Only DOLFINx can evaluate this condition.
        return pointwise.function([magnitude(s.at(q)(s.mean)) for q, _ in quantities], arguments)
