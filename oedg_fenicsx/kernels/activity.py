"""Skipping the part of the mesh that is empty.

Where a cell and its neighbours hold nothing, and nothing flows in, a stage leaves nothing. So only
batches that hold something, and their neighbours, are *awake*. Kernels skip the others. In those,
the work vectors are kept at zero, so the result is the same to the last bit.
"""

import numpy as np

from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.kernels.kernel import Kernel
from oedg_fenicsx.kernels.sweep import array_members
from oedg_fenicsx.meshes.reference import Floats


class Activity:
    """Keeps `Sweep.awake` up to date. Creating it is collective.

    Args:
        cells: The cells.
        springs: For each owned cell, whether something may enter it while it is empty.
        vectors: The packed work vectors.
    """

    def __init__(self, cells: Cellwise, springs: np.ndarray, vectors: list[Floats]) -> None:
        sweep = cells.sweep
        owned, count = sweep.cells[: sweep.num_owned], len(sweep.cells)
        behind = sweep.pairs.neighbour[owned]  # (batches, W, F)
        pairs = np.arange(len(owned))[:, None, None] * count + sweep.position[behind] // sweep.width
        batch, neighbour = np.divmod(np.unique(pairs[behind >= 0]), count)
        restless = springs[owned].any(axis=1)
        restless[: sweep.num_border] = True  # Other ranks' cells may fill them.

        self._kernel = Kernel(cells.comm, "kernels/templates/activity", cells.context())
        self._kernel.bind(
            sweep=sweep.arrays(),
            count=len(owned),
            first=batch.searchsorted(np.arange(len(owned) + 1)).astype(np.int32),
            neighbours=neighbour.astype(np.int32),
            restless=restless.astype(np.uint8),
            before=np.zeros(len(owned), dtype=np.uint8),
            vectors=vectors,
            num_vectors=len(vectors),
        )

    def rouse(self, state: Floats) -> None:
        """See `Sweep.rouse`."""
        self._kernel.bind(state=array_members(state))
        self._kernel.functions.rouse(self._kernel.data)
