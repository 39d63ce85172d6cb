"""The linear system of one iteration, ``(I / cfl + minus the Jacobian) update = F``, in PETSc.

The default is GMRES with two levels, as in Persson and Peraire (SIAM J. Sci. Comput. 30, 2008): a
solve for the cells' means, and then block ILU(0), with a block for each cell.
"""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc

from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.steady.equation import Equation, Scales
from oedg_fenicsx.steady.graph import Graph, Indices
from oedg_fenicsx.steady.jacobian import Jacobian
from oedg_fenicsx.steady.memory import KRYLOV_VECTORS

_KRYLOV = {
    "ksp_type": "gmres",
    "ksp_rtol": 0.03,
    "ksp_atol": 0.0,
    "ksp_max_it": 2 * KRYLOV_VECTORS,
    "ksp_gmres_restart": KRYLOV_VECTORS,
}
_FOR_MEANS = {"pc_type": "bjacobi", "sub_pc_type": "ilu", "sub_pc_factor_levels": 2}
_TWO_LEVELS = {
    "pc_mg_type": "kaskade",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "bjacobi",
    "mg_levels_sub_pc_type": "ilu",
    "mg_coarse_ksp_type": "preonly",
} | {f"mg_coarse_{name}": value for name, value in _FOR_MEANS.items()}

_NUMBERS = itertools.count()


class LinearSystem:
    """The system for the modes up to some level. All is collective. Use it in a ``with``.

    Args:
        equation: The equation.
        graph: Its cells.
        degree: That level.
        order: The owned cells, in the order of their rows.
        held: See `Totals.weights`.
        options: The user's options for PETSc.
    """

    def __init__(
        self,
        equation: Equation,
        graph: Graph,
        degree: int,
        order: Indices,
        held: Floats,
        options: Mapping[str, Any],
    ) -> None:
        self._equation, self._graph, self._order = equation, graph, order
        self._jacobian = Jacobian(equation, graph, degree)
        self._numbers = np.append(graph.numbers(order), -1).astype(PETSc.IntType)
        self._objects: list[Any] = []
        self._shift, self._options = 0.0, PETSc.Options(f"oedg_steady_{next(_NUMBERS)}_")
        self._given = _KRYLOV | (_TWO_LEVELS if degree else _FOR_MEANS) | dict(options)
        sizes = dict.fromkeys([len(self._jacobian.unknowns), equation.shape[2]])
        self._matrices = [self._block_matrix(size) for size in sizes]  # Then that of the means.
        self._update, self._residual = map(self._keep, self._matrices[0].createVecs())
        self._held = held[order]

    def __enter__(self) -> "LinearSystem":
        for name, value in self._given.items():
            self._options[name] = value
        try:
            self._ksp = self._create_ksp()
        except PETSc.Error as error:
            self.__exit__()
            raise _refused(error) from None
        return self

    def __exit__(self, *exception: object) -> None:
        for name in self._given:
            del self._options[name]
        for item in self._objects:
            item.destroy()

    def linearise(self, u: Floats, scales: Scales) -> None:
        """Assemble the Jacobian at a state."""
        stencils, self._scales, self._shift = self._graph.stencils, scales, 0.0
        rows = self._numbers[stencils[:, :1]]
        for places, blocks in self._jacobian.blocks(u, scales):
            cells = np.where(places < 0, -1, stencils[np.arange(len(places)), places])
            for matrix in self._matrices if len(rows) else []:
                size = matrix.getBlockSize()
                values = blocks[:, :size, :size].reshape(len(rows), -1)
                matrix.setValuesBlockedRCV(rows, self._numbers[cells, None], values)
        for matrix in self._matrices:
            matrix.assemble()

    def solve(self, residual: Floats, cfl: float) -> tuple[Floats, float]:
        """The update, and the share of the linear residual that is left, or 0 if little is."""
        for matrix in self._matrices if 1 / cfl != self._shift else []:
            matrix.shift(1 / cfl - self._shift)
        self._shift, unknowns = 1 / cfl, self._jacobian.unknowns
        relative = self._jacobian.select(self._scales.relative(residual))
        self._residual.array[:] = relative[self._order].ravel()
        try:
            self._ksp.solve(self._residual, self._update)
        except PETSc.Error as error:
            raise _refused(error) from None

        update = np.zeros(self._equation.shape)
        rows = update.reshape(len(update), update.shape[1] * update.shape[2])
        rows[self._order[:, None], unknowns] = self._update.array_r.reshape(-1, len(unknowns))
        self.iterations, reason = self._ksp.getIterationNumber(), self._ksp.getConvergedReason()
        left = 0.0 if reason > 0 else np.inf
        if reason == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT:
            left = self._ksp.getResidualNorm() / self._residual.norm()
        return update * self._scales.sizes, left

    def mult(self, _: Any, x: Any, y: Any) -> None:
        """For PETSc: the matrix, plus the dense term of rank one for each total that is held."""
        self._matrices[0].mult(x, y)
        size, n = len(self._jacobian.unknowns), self._held.shape[1]
        totals = (self._held * x.array_r.reshape(-1, size)[:, :n]).sum(axis=0)
        y.array.reshape(-1, size)[:, :n] += self._graph.comm.allreduce(totals)

    def _create_ksp(self) -> Any:
        comm, matrix = self._graph.comm, self._matrices[0]
        ksp, operator = self._keep(PETSc.KSP().create(comm)), matrix
        if any(comm.allgather(self._held.any())):
            operator = self._keep(PETSc.Mat().createPython(matrix.getSizes(), self, comm))
        ksp.setOptionsPrefix(self._options.prefix)
        ksp.setOperators(operator, matrix)
        if self._given["ksp_type"] == "gmres":  # From the right, it minimises the true residual.
            ksp.setPCSide(PETSc.PC.Side.RIGHT)
        if self._jacobian.degree and self._given.get("pc_type", "mg") == "mg":
            pc = ksp.getPC()
            pc.setType("mg")
            pc.setMGLevels(2)
            pc.setUseAmat(False)
            pc.setMGInterpolation(1, self._keep(self._means_of_modes()))
            pc.getMGCoarseSolve().setOperators(self._matrices[1])
            pc.getMGSmoother(1).setOperators(matrix)
        ksp.setFromOptions()
        return ksp

    def _block_matrix(self, size: int) -> Any:
        stencils, count = self._graph.stencils[self._order], len(self._order)
        inside, outside = (stencils >= 0) & (stencils < count), stencils >= count
        blocks = [some.sum(axis=1).astype(PETSc.IntType) for some in (inside, outside)]
        shape = (count * size, None)
        matrix = PETSc.Mat().createBAIJ(
            (shape, shape), size, nnz=tuple(blocks) if count else (1, 1), comm=self._graph.comm
        )
        matrix.setOption(PETSc.Mat.Option.ROW_ORIENTED, False)
        matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)
        return self._keep(matrix)

    def _means_of_modes(self) -> Any:
        """The matrix that picks each cell's constant modes out of its unknowns."""
        fine, coarse = self._matrices
        unknowns = np.arange(*fine.getOwnershipRange()).reshape(-1, fine.getBlockSize())
        columns = unknowns[:, : coarse.getBlockSize()].ravel().astype(PETSc.IntType)
        csr = np.arange(len(columns) + 1, dtype=PETSc.IntType), columns, np.ones(len(columns))
        sizes = coarse.getSizes()[0], fine.getSizes()[0]
        return PETSc.Mat().createAIJ(sizes, csr=csr, comm=self._graph.comm)

    def _keep(self, item: Any) -> Any:
        """In parallel, petsc4py would put off freeing an object, and hold on to its memory."""
        self._objects.append(item)
        return item


def _refused(error: Exception) -> ValueError:
    return ValueError(
        "PETSc cannot set up the linear solver. Check petsc_options; the matrix is of the type "
        f"BAIJ.\n{error}"
    )
