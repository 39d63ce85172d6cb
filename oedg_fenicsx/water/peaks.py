"""The greatest depth and speed that each cell has had, and when the water came. See peaks.c.

The greatest values at the nodes are interpolated. That would not do for a pool, whose shoreline
lies between a wet and a dry node. So a cell also keeps its deepest pool as it was, and the map is
the greater of the two.
"""

import math

import basix
import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import NDArray
from ufl.core.expr import Expr

from oedg_fenicsx._compatibility import interpolation_points
from oedg_fenicsx.kernels.kernel import Kernel
from oedg_fenicsx.kernels.tables import evaluation
from oedg_fenicsx.water.wetting import WettingDrying


class Peaks:
    """Creating it is collective, and so is `look`.

    Attributes:
        functions: All that is kept, by its name in ``peaks.h``.
        rows: Their values in the owned cells, each of shape (cells, n).
    """

    def __init__(self, wetting: WettingDrying, threshold: float) -> None:
        cells, self._threshold = wetting.cells, threshold
        nodal = fem.functionspace(cells.mesh, ("DG", max(cells.basis.degree, 1)))
        linear, pool = (fem.functionspace(cells.mesh, e) for e in (("DG", 1), ("DG", 0, (5,))))
        spaces = dict.fromkeys(["depth", "sheet", "under_pool", "speed"], nodal)
        spaces |= {"reached": linear, "arrival": linear, "pool": pool}
        self.functions = {name: fem.Function(space) for name, space in spaces.items()}
        self.functions["depth"].name = "greatest depth"
        self.rows: dict[str, NDArray] = {}
        for name, function in self.functions.items():
            dofmap = function.function_space.dofmap
            values = function.x.array.reshape(-1, dofmap.bs * dofmap.list.shape[1])
            self.rows[name] = values[: cells.geometry.num_owned]
        self._nodes = interpolation_points(nodal)
        self._attach(wetting)

    def look(self, wetting: WettingDrying, u: fem.Function, t: float) -> None:
        """Take in a state."""
        if wetting is not self._wetting:  # The solver has been set up again.
            self._attach(wetting)
        wetting.find_levels(u.x.array)
        kernel, batches = self._kernel, wetting.cells.sweep.num_owned
        kernel.functions.look(kernel.data, kernel.pointer(u.x.array), t, batches)

    def fields(self) -> dict[str, Expr]:
        """The map's fields by name."""
        kept, bed = self.functions, self._wetting.bed
        depth, floor = ufl.max_value(kept["sheet"], 0), ufl.as_ufl(0.0)
        if bed is not None:
            share, level, bottom = (kept["pool"][i] for i in range(3))
            below = ufl.max_value(bed.function, bottom)
            pool = kept["under_pool"] + share * ufl.max_value(level - below, 0)
            # As the solver shows a pool: on a bed that is filled up to where it starts.
            floor = bed.function + ufl.conditional(pool > depth, share * (below - bed.function), 0)
            depth = ufl.max_value(depth, pool)
        wet = depth > self._threshold
        return {
            "depth": depth,
            "level": depth + floor,
            "bed": floor,
            "speed": ufl.conditional(wet, ufl.max_value(kept["speed"], 0), 0),
            "arrival": ufl.conditional(wet, kept["arrival"], math.nan),
        }

    def start_from_depth(self, depth: NDArray, t: float) -> None:
        """Take the greatest depth at the nodes up to ``t``, which is all that early maps hold."""
        rows = self.rows
        rows["depth"][:] = rows["sheet"][:] = depth
        rows["pool"][:, -1] = depth.max(axis=1)
        rows["reached"][:] = depth[:, : rows["reached"].shape[1]] > self._threshold
        rows["arrival"][:] = t

    def _attach(self, wetting: WettingDrying) -> None:
        cells, self._wetting = wetting.cells, wetting
        context = cells.context() | {
            "at_nodes": evaluation(cells.basis, np.asarray(self._nodes)),
            "num_nodes": len(self._nodes),
            "num_vertices": len(basix.geometry(cells.basis.cell)),
            "momentum": wetting.momentum,
        }
        self._kernel = Kernel(cells.comm, "water/templates/peaks", context)
        self._kernel.bind(
            sweep=cells.sweep.arrays(),
            mean_weights=cells.mean_weights,
            threshold=self._threshold,
            **{name: wetting.packed.get(name) for name in ("bed", "relief", "pools")},
            **{name: function.x.array for name, function in self.functions.items()},
        )
