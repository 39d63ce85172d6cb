"""The mass matrix, which couples only the modes of one cell, and the cells' means."""

import numpy as np

from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.geometry import Cells
from oedg_fenicsx.meshes.reference import Floats, Rule


def inverse_mass(cells: Cellwise, rule: Rule, some: Cells) -> Floats:
    """The inverse of some cells' mass matrices under a quadrature rule, (C, modes, modes)."""
    values = cells.basis.values(rule.points)
    weights = cells.measure(some, rule.points) * rule.weights
    return np.linalg.inv((values.T * weights[:, None]) @ values)


def cell_means(cells: Cellwise, array: np.ndarray) -> np.ndarray:
    """The means of a state in the owned and ghost cells, shape (cells, N)."""
    u = array.reshape(cells.geometry.num_cells, cells.basis.size, cells.num_components)
    if cells.orthogonal:
        return cells.basis.constant * u[:, 0]
    batch, lane = np.divmod(cells.sweep.position, cells.sweep.width)
    weights = cells.mean_weights[batch, :, lane]
    return np.einsum("cj,cjn->cn", weights, u[:, : weights.shape[1]])


def volumes_and_means(cells: Cellwise, array: np.ndarray) -> tuple[Floats, Floats]:
    """Those of the owned cells, from the mesh's coordinates as they are now. Local."""
    geometry, basis = cells.geometry, cells.basis
    rule = reference.quadrature(basis.cell, basis.degree + (basis.dim + 1) * geometry.degree)
    weights = cells.measure(np.arange(geometry.num_owned), rule.points) * rule.weights
    u = array.reshape(-1, basis.size, cells.num_components)[: geometry.num_owned]
    volumes = weights.sum(axis=1)
    return volumes, np.einsum("cj,cjn->cn", weights @ basis.values(rule.points), u) / volumes[
        :, None
    ]
