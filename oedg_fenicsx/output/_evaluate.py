"""UFL expressions as NumPy arrays, at any points of any cells.

DOLFINx's `Expression` is compiled for one set of reference points shared by all cells. A probe
has its own point in its own cell, and output should not wait for a compiler.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import basix
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from numpy.typing import NDArray
from ufl import classes
from ufl.algorithms import extract_coefficients

from oedg_fenicsx.expressions.arrays import Evaluator, scalar_entries
from oedg_fenicsx.meshes.nodes import cell_nodes, node_element

# Points handled at once: temporary arrays stay at a few megabytes.
_CHUNK = 2**16


class CellPoints(Evaluator):
    """Points in cells of a mesh, given by their reference coordinates.

    Args:
        mesh: The mesh.
        cells: Local cell numbers, shape (cells,).
        reference: Shape (points, tdim) for the same points in every cell, or
            (cells, points, tdim) for each cell's own.
    """

    def __init__(self, mesh: Mesh, cells: NDArray, reference: NDArray) -> None:
        super().__init__()
        self.mesh, self.cells, self.reference = mesh, cells, reference
        self.shape = (len(cells), reference.shape[-2])

    def subset(self, rows: NDArray) -> "CellPoints":
        """The points in some of the cells."""
        reference = self.reference if self.reference.ndim == 2 else self.reference[rows]
        return CellPoints(self.mesh, self.cells[rows], reference)

    def given(self, values: dict[Any, NDArray]) -> "CellPoints":
        """The same points, with these values for some Functions, components last."""
        points = _Given(self.mesh, self.cells, self.reference)
        points.others = self
        points._known = {e: v if e.ufl_shape else v[..., 0] for e, v in values.items()}
        return points

    @cached_property
    def x(self) -> NDArray:
        """Physical coordinates, shape (cells, points, 3)."""
        return self._table(geometry_element(self.mesh), 0)[0] @ self._nodes

    @cached_property
    def jacobian(self) -> NDArray:
        """The derivative of the cell's map, shape (cells, points, gdim, tdim)."""
        table = self._table(geometry_element(self.mesh), 1)[1:]
        return np.stack([d @ self._nodes[..., : self.mesh.geometry.dim] for d in table], axis=-1)

    @cached_property
    def _inverse_jacobian(self) -> NDArray:
        gdim, tdim = self.jacobian.shape[-2:]
        if gdim == tdim and np.linalg.det(self.jacobian).all():
            return np.linalg.inv(self.jacobian)  # Ten times as fast.
        return np.linalg.pinv(self.jacobian)

    @cached_property
    def _nodes(self) -> NDArray:
        return cell_nodes(self.mesh, self.cells).astype(float, copy=False)

    def _leaf(self, e: Any) -> Any:
        if isinstance(e, classes.Indexed):
            tensor, indices = e.ufl_operands
            return self.value(tensor)[(..., *map(int, indices))]
        if isinstance(e, classes.SpatialCoordinate):
            return self.x
        if isinstance(e, fem.Constant):
            return np.asarray(e.value)
        if isinstance(e, fem.Function):
            return self._of_function(e, gradient=False)
        if isinstance(e, classes.Grad) and isinstance(e.ufl_operands[0], fem.Function):
            return self._of_function(e.ufl_operands[0], gradient=True)
        raise ValueError(
            f"A field cannot hold this {type(e).__name__}, only Functions, their first "
            "derivatives, x, constants and elementary functions. Interpolate it into a Function."
        )

    def _of_function(self, u: fem.Function, gradient: bool) -> NDArray:
        if not gradient:
            return self._function(u, 0)[0].reshape(self.shape + u.ufl_shape)
        slopes = np.stack(self._function(u, 1)[1:], axis=-1) @ self._inverse_jacobian
        return slopes.reshape(self.shape + u.ufl_shape + slopes.shape[-1:])

    def _function(self, u: fem.Function, order: int) -> list[NDArray]:
        """`u` and its reference derivatives, each of shape (cells, points, components)."""
        space, dofmap = u.function_space, u.function_space.dofmap
        if space.mesh.topology._cpp_object is not self.mesh.topology._cpp_object:
            raise ValueError(f"The Function {u.name!r} lives on another mesh.")
        if space.ufl_element().is_mixed:
            parts = (self._function(u.sub(i), order) for i in range(space.num_sub_spaces))
            return [np.concatenate(same, axis=-1) for same in zip(*parts, strict=True)]
        element, count = space.element.basix_element, math.prod(u.ufl_shape)
        if space.element.needs_dof_transformations or space.ufl_element().block_size != count:
            raise ValueError(
                f"The Function {u.name!r} is not in a scalar or blocked polynomial space. "
                "Interpolate it into a DG space."
            )
        coefficients = u.x.array.reshape(-1, dofmap.bs)[dofmap.list[self.cells]]
        coefficients = coefficients.reshape(len(self.cells), element.dim, count)
        return [table @ coefficients for table in self._table(element, order)]

    def _table(self, element: Any, order: int) -> NDArray:
        """The basis and its derivatives, shape (derivatives, [cells,] points, functions)."""
        points = self.reference.reshape(-1, self.reference.shape[-1]).astype(element.dtype)
        table = element.tabulate(order, points)
        return table.reshape(len(table), *self.reference.shape[:-1], element.dim)


class _Given(CellPoints):
    others: CellPoints

    def _leaf(self, e: Any) -> Any:
        return super()._leaf(e) if isinstance(e, classes.Indexed) else self.others.value(e)


class Field:
    """A UFL expression, split once into scalar components that `CellPoints` can evaluate."""

    def __init__(self, expression: Any) -> None:
        expression = ufl.as_ufl(expression)
        self.shape: tuple[int, ...] = expression.ufl_shape
        self.degree = max(
            (u.ufl_element().degree for u in extract_coefficients(expression)),
            default=0,
        )
        self._components = scalar_entries(expression)

    def at(self, points: CellPoints) -> NDArray:
        """The values, shape (cells, points, components)."""
        values = np.empty((*points.shape, len(self._components)))
        for i, component in enumerate(self._components):
            values[..., i] = points.value(component)
        return values


def geometry_element(mesh: Mesh) -> basix.finite_element.FiniteElement:
    """The scalar Basix element of the cells' map."""
    return node_element(mesh)


def owned_cells(mesh: Mesh) -> NDArray[np.int32]:
    """The local numbers of the cells that this rank owns."""
    return np.arange(mesh.topology.index_map(mesh.topology.dim).size_local, dtype=np.int32)


def in_chunks(mesh: Mesh, reference: NDArray, cells: NDArray | None = None) -> Iterator[CellPoints]:
    """The same reference points in `cells` (by default the owned ones), a few cells at a time."""
    cells = owned_cells(mesh) if cells is None else cells
    size = max(1, _CHUNK // len(reference))
    for start in range(0, len(cells), size):
        yield CellPoints(mesh, cells[start : start + size], reference)


def cell_boxes(mesh: Mesh) -> tuple[NDArray, NDArray]:
    """The lower and upper corners of a box around each owned cell, each of shape (cells, 3)."""
    degree = geometry_element(mesh).degree
    lattice = basix.create_lattice(
        mesh.basix_cell(), 1 if degree == 1 else 3 * degree, basix.LatticeType.equispaced, True
    )
    lower, upper = np.empty((2, len(owned_cells(mesh)), 3))
    for points in in_chunks(mesh, lattice):
        lower[points.cells], upper[points.cells] = points.x.min(axis=1), points.x.max(axis=1)
    return lower, upper
