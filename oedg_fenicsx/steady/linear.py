"""The linear system of one iteration, ``(I / cfl + minus the Jacobian) update = F``, in PETSc.

The default is GMRES with two levels, as in Persson and Peraire (SIAM J. Sci. Comput. 30, 2008): a
solve for the cells' means, and then block ILU(0), with a block for each cell.

Above degree 0, the Jacobian's product with a vector is one difference of residuals, which costs
less than the matrix's own. The matrix is then only the preconditioner's, and can serve for several
iterations.
"""

import itertools
import math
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
    "ksp_type": "fgmres",
    "ksp_rtol": 0.03,
    "ksp_atol": 0.0,
    "ksp_max_it": 2 * KRYLOV_VECTORS,
    "ksp_gmres_restart": KRYLOV_VECTORS,
}
_FOR_MEANS = {"pc_type": "bjacobi", "sub_pc_type": "ilu"}
_TWO_LEVELS = {
    "pc_mg_type": "kaskade",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "bjacobi",
    "mg_levels_sub_pc_type": "ilu",
    "mg_coarse_ksp_type": "preonly",
}
# Levels of fill for the means, in each dimension. A complete LU takes longer than it saves, until
# GMRES needs many iterations: on a large mesh, incomplete factors can be unstable at a long step.
_FILL = {1: 6, 2: 6, 3: 2}
_MANY_ITERATIONS = 40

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
        self._options = PETSc.Options(f"oedg_steady_{next(_NUMBERS)}_")
        means = _FOR_MEANS | {"sub_pc_factor_levels": _FILL[equation.cells.basis.dim]}
        coarse = {f"mg_coarse_{name}": value for name, value in means.items()}
        self._given = _KRYLOV | (_TWO_LEVELS | coarse if degree else means) | dict(options)
        # The option that may yet be turned to a complete LU. In 3D that would fill the memory.
        self._spare = "mg_coarse_sub_pc_type" if degree else "sub_pc_type"
        if equation.cells.basis.dim > 2 or any("pc_" in name for name in options):
            self._spare = ""
        sizes = dict.fromkeys([len(self._jacobian.unknowns), equation.shape[2]])
        self._matrices = [self._block_matrix(size) for size in sizes]  # Then that of the means.
        self._update, self._residual = map(self._keep, self._matrices[0].createVecs())
        self._held, self._holds = held[order], any(graph.comm.allgather(held.any()))
        self._rows = np.argsort(order)
        self._lags = degree > 0 and self._given["ksp_type"] == "fgmres"
        self._shifts, self.iterations, self._fresh_iterations = [math.nan], 0, 0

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

    def linearise(self, u: Floats, scales: Scales, *, afresh: bool) -> None:
        """Go to a state. Unless ``afresh``, the matrices stay while GMRES does well with them."""
        self._jacobian.go_to(u, scales)
        slow = self.iterations > 1.5 * self._fresh_iterations + 4
        self._fresh = False
        if afresh or slow or not self._lags or math.isnan(self._shifts[0]):
            self._assemble()

    def solve(self, residual: Floats, cfl: float) -> tuple[Floats, float]:
        """The update, and the share of the linear residual that is left, or 0 if little is."""
        self._cfl = cfl
        self._residual.array[:] = self._jacobian.relative(residual)[self._order].ravel()
        left = self._try()
        if left and not self._fresh:
            self._assemble()
            left = self._try()
        if self._fresh and self._spare and (left or self.iterations > _MANY_ITERATIONS):
            self._options[self._spare], self._spare = "lu", ""
            self._ksp.reset()
            self._ksp = self._create_ksp()
            left = self._try() if left else left
        if self._fresh:
            self._fresh_iterations = self.iterations
        return self._jacobian.update(self._by_cell(self._update)), left

    def mult(self, _: Any, x: Any, y: Any) -> None:
        """For PETSc: the operator, with a dense term of rank one for each total that is held."""
        size, n = len(self._jacobian.unknowns), self._held.shape[1]
        if self._lags:
            product = self._jacobian.times(self._by_cell(x), x.norm(PETSc.NormType.INFINITY))
            np.take(product, self._order, axis=0, out=y.array.reshape(-1, size), mode="clip")
            y.axpy(1 / self._cfl, x)
        else:
            self._matrices[0].mult(x, y)
        if self._holds:
            totals = (self._held * x.array_r.reshape(-1, size)[:, :n]).sum(axis=0)
            y.array.reshape(-1, size)[:, :n] += self._graph.comm.allreduce(totals)

    def _assemble(self) -> None:
        stencils = self._graph.stencils
        rows = self._numbers[stencils[:, :1]]
        for places, blocks in self._jacobian.blocks():
            cells = np.where(places < 0, -1, stencils[np.arange(len(places)), places])
            for matrix in self._matrices if len(rows) else []:
                size = matrix.getBlockSize()
                values = blocks[:, :size, :size].reshape(len(rows), -1)
                matrix.setValuesBlockedRCV(rows, self._numbers[cells, None], values)
        for matrix in self._matrices:
            matrix.assemble()
        self._fresh, self._shifts = True, [0.0, 0.0]

    def _try(self) -> float:
        # Any change of a matrix has PETSc factorise it again. Only the means need the true step.
        for i, matrix in enumerate(self._matrices):
            if (self._fresh or i) and self._shifts[i] != 1 / self._cfl:
                matrix.shift(1 / self._cfl - self._shifts[i])
                self._shifts[i] = 1 / self._cfl
        most = self._most if self._fresh else min(self._most, 3 * self._fresh_iterations + 15)
        self._ksp.setTolerances(max_it=min(most, _MANY_ITERATIONS + 1) if self._spare else most)
        try:
            with np.errstate(all="ignore"):
                self._ksp.solve(self._residual, self._update)
        except PETSc.Error as error:
            raise _refused(error) from None
        self.iterations, reason = self._ksp.getIterationNumber(), self._ksp.getConvergedReason()
        if reason == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT:
            return self._ksp.getResidualNorm() / self._residual.norm()
        return 0.0 if reason > 0 else math.inf

    def _by_cell(self, vector: Any) -> Floats:
        return vector.array_r.reshape(-1, len(self._jacobian.unknowns)).take(self._rows, axis=0)

    def _create_ksp(self) -> Any:
        comm, matrix = self._graph.comm, self._matrices[0]
        ksp, operator = self._keep(PETSc.KSP().create(comm)), matrix
        if self._lags or self._holds:
            operator = self._keep(PETSc.Mat().createPython(matrix.getSizes(), self, comm))
        ksp.setOptionsPrefix(self._options.prefix)
        ksp.setOperators(operator, matrix)
        if self._jacobian.degree and self._given.get("pc_type", "mg") == "mg":
            pc = ksp.getPC()
            pc.setType("mg")
            pc.setMGLevels(2)
            pc.setUseAmat(False)
            pc.setMGInterpolation(1, self._keep(self._means_of_modes()))
            pc.getMGCoarseSolve().setOperators(self._matrices[1])
            pc.getMGSmoother(1).setOperators(operator if not self._holds else matrix, matrix)
        ksp.setFromOptions()
        self._most = ksp.getTolerances()[3]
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
