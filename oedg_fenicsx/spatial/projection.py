"""Initial data, and its L2 projection."""

from functools import singledispatch
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from oedg_fenicsx._collective import format_point, together
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.kernels.jit import compile_expression
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.geometry import Cells, Geometry, chunks
from oedg_fenicsx.meshes.reference import Floats, Rule
from oedg_fenicsx.modal.basis import ModalBasis
from oedg_fenicsx.physics.states import entries_of
from oedg_fenicsx.spatial.mass import inverse_mass

# A function is first tried on so many points that they cannot be mistaken for its components.
_PROBED_CELLS = 64


class InitialData:
    """Numbers, UFL, or a function of ``x`` as ``Function.interpolate`` takes it. Collective.

    Attributes:
        num_components: The length of the state.
        points: The reference points at which it is evaluated.
    """

    def __init__(
        self,
        initial: Any,
        geometry: Geometry,
        basis: ModalBasis,
        what: str = "The initial state",
        more_points: Floats | None = None,
    ) -> None:
        self._geometry, self._what, mesh = geometry, what, geometry.mesh
        degree = 2 * basis.degree + 3 + geometry.determinant_degree
        self._rule = reference.quadrature(geometry.cell, degree)
        if more_points is not None:  # With no weight, they count only for `values`.
            points = np.vstack([self._rule.points, more_points])
            self._rule = Rule(points, np.r_[self._rule.weights, np.zeros(len(more_points))], degree)
        self.points = self._rule.points
        self._function = self._expression = None
        self.num_components = 0

        if callable(initial) and not isinstance(initial, Expr):
            self._function = initial
            first = np.zeros(_PROBED_CELLS if geometry.num_owned else 0, dtype=np.int32)
            with together(mesh.comm):
                count = self._values(first).shape[2] if len(first) else 0
            self.num_components = max(mesh.comm.allgather(count))
            return

        entries = entries_of(initial, self._what)
        self.num_components = len(entries)
        if all(isinstance(e, ufl.classes.RealValue | ufl.classes.Zero) for e in entries):
            numbers = np.array([float(e) for e in entries])
            self._function = lambda x: np.repeat(numbers[:, None], x.shape[1], axis=1)
            return
        state = ufl.as_vector(entries)
        if any(domain != mesh.ufl_domain() for domain in ufl.domain.extract_domains(state)):
            raise ValueError(
                f"{self._what} is defined on another mesh. Interpolate it to this one."
            )
        if not ufl.domain.extract_domains(state):
            state += fem.Constant(mesh, np.zeros(len(entries)))  # The compiler needs a mesh.
        self._expression = compile_expression(state, self._rule.points, mesh.comm)

    def fit(self, problem: Any) -> None:
        """Take note of the solver's `Discretisation`, before `project`."""

    def project(self, cells: Cellwise, u: fem.Function) -> None:
        """Set ``u`` to the L2 projection of the data."""
        geometry, rule = self._geometry, self._rule
        tested = cells.basis.values(rule.points).T * rule.weights  # (modes, Q)
        modes = u.x.array.reshape(geometry.num_cells, cells.basis.size, self.num_components)
        with together(cells.comm):
            for part in chunks(geometry.num_owned, 2**18 // len(rule.weights) + 1):
                some = np.arange(part.start, part.stop, dtype=np.int32)
                if not len(some):
                    break
                values = self.values(some)
                # Projecting the difference from one value leaves a constant exactly constant.
                level = values[:, :1].copy()
                if cells.orthogonal:
                    modes[part] = tested @ (values - level)
                else:
                    weights = cells.measure(some, rule.points)[..., None]
                    moments = tested @ (weights * (values - level))
                    modes[part] = inverse_mass(cells, rule, some) @ moments
                modes[part, :1] += level / cells.basis.constant
        u.x.scatter_forward()

    def values(self, cells: Cells) -> Floats:
        """The data at `points`, shape (C, P, N). It must be finite."""
        return self._checked(cells, self._values(cells))

    def _values(self, cells: Cells) -> Floats:
        """The data at the quadrature points, shape (C, Q, N)."""
        shape = (len(cells), len(self._rule.weights))
        if self._expression is not None:
            return self._expression.eval(self._geometry.mesh, cells).reshape(*shape, -1)
        assert self._function is not None
        x = np.zeros((3, shape[0] * shape[1]))
        x[: self._geometry.dim] = (
            self._geometry.positions(cells, self._rule.points).reshape(x.shape[1], -1).T
        )
        values = self._function(x)
        if isinstance(values, list | tuple):
            values = np.broadcast_arrays(*map(_unmasked, values), x[0])[:-1]
        values = _unmasked(values)
        scalar_field = values.shape == x[0].shape and self.num_components <= 1
        if values.ndim < 2 and not scalar_field and values.size < _PROBED_CELLS:  # A constant.
            values = np.repeat(values[..., None], x.shape[1], axis=-1)
        if values.dtype.kind not in "biuf" or values.ndim > 2 or values.shape[-1:] != x[0].shape:
            raise ValueError(
                f"{self._what} returned {values.dtype} of shape {values.shape} for x of shape "
                f"{x.shape}. Return real numbers, with one row for each conserved variable."
            )
        return np.atleast_2d(values).T.reshape(*shape, -1).astype(float)

    def _checked(self, cells: Cells, values: Floats) -> Floats:
        bad = np.argwhere(~np.isfinite(values).all(axis=2))
        if len(bad):
            place = self._geometry.positions(cells[bad[:1, 0]], self._rule.points[bad[:1, 1]])
            raise ValueError(
                f"{self._what} is not finite at x = {format_point(place)}, or is masked there. "
                "Give finite values."
            )
        return values


@singledispatch
def initial_data(initial: Any, geometry: Geometry, basis: ModalBasis) -> InitialData:
    """A solver's initial data. A kind of law may register a type of its own."""
    return InitialData(initial, geometry, basis)


def _unmasked(values: Any) -> np.ndarray:
    """With NaN for what is masked, as a raster's NODATA is. NumPy would just drop the mask."""
    return values.astype(float).filled(np.nan) if np.ma.is_masked(values) else np.asarray(values)
