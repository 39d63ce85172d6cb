"""Telling fields apart, such as two beds, by a sum that no partition of the mesh changes.

The sums are part of the format in docs/checkpoints.md, so their weights must never change.
"""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

from oedg_fenicsx.checkpoints.blocks import cell_numbers
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.meshes.geometry import chunks
from oedg_fenicsx.spatial.mass import cell_means

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio


def sums_of_means(cells: Cellwise, state: fem.Function) -> NDArray:
    """The weighted sum and the norm of a state's cell means. Collective."""
    means = cell_means(cells, state.x.array)
    return _sums(cells.mesh, lambda some: means[some, None])


def sums_of_coefficients(f: fem.Function) -> NDArray:
    """The same of each cell's coefficients, for any Function. Collective."""
    if f.function_space.element.needs_dof_transformations:
        return np.zeros(2)  # They depend on the partition.
    f.x.scatter_forward()
    dofs, values = f.function_space.dofmap.list, f.x.array.reshape(-1, f.function_space.dofmap.bs)
    return _sums(f.function_space.mesh, lambda some: values[dofs[some]])


def same_sums(ours: NDArray, theirs: NDArray) -> bool:
    """Whether two fields differ by round-off only."""
    return np.allclose(ours, theirs, rtol=0, atol=1e-9 * np.nan_to_num(ours[1]), equal_nan=True)


def _sums(mesh: Mesh, values_in: Callable[[slice], NDArray]) -> NDArray:
    numbers, sums = cell_numbers(mesh).astype(np.uint64), np.zeros(2)
    for cells in chunks(len(numbers)):
        values = values_in(cells).astype(float)
        size = values.shape[1] * values.shape[2]
        place = (size * numbers[cells, None] + np.arange(1, size + 1, dtype=np.uint64)).ravel()
        weights = (place * place * _GOLDEN) / 2.0**64 - 0.5
        sums += weights @ values.ravel(), np.square(values).sum()
    mesh.comm.Allreduce(MPI.IN_PLACE, sums)
    return np.array([sums[0], np.sqrt(sums[1])])
