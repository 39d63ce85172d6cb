"""Skipping the part of the mesh that is empty.

Where a cell and its neighbours hold nothing, and nothing flows in, a stage leaves nothing. So only
batches with a cell that holds something, or lies beside one, are *awake*. Kernels skip the others.
In those, the work vectors are kept at zero, so the result is the same to the last bit.
"""

from itertools import cycle

import numpy as np

from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.kernels.kernel import Kernel
from oedg_fenicsx.meshes.reference import Floats

# Whether batches have emptied again is looked at only after so many calls.
_CALLS_AWAKE = 63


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
        own = np.arange(len(owned))[:, None, None]
        beside = np.where(behind >= 0, sweep.position[behind] // sweep.width, own)
        pairs, which = np.unique(own * count + beside, return_inverse=True)
        batch, neighbour = np.divmod(pairs, count)
        lanes = np.zeros(len(pairs), dtype=np.uint8)
        bits = np.broadcast_to(1 << np.arange(sweep.width, dtype=np.uint8)[:, None], behind.shape)
        np.bitwise_or.at(lanes, which.ravel(), bits.ravel())
        restless = springs[owned].any(axis=1)
        restless[: sweep.num_border] = True  # Other ranks' cells may fill them.

        self._afresh = cycle([True] + [False] * _CALLS_AWAKE)
        self._kernel = Kernel(cells.comm, "kernels/templates/activity", cells.context())
        self._kernel.bind(
            sweep=sweep.arrays(),
            count=len(owned),
            num_cells=cells.geometry.num_owned,
            position=sweep.position,
            first=batch.searchsorted(np.arange(len(owned) + 1)).astype(np.int32),
            neighbours=neighbour.astype(np.int32),
            lanes=lanes,
            filled=np.zeros(len(owned), dtype=np.uint8),
            restless=restless.astype(np.uint8),
            before=np.zeros(len(owned), dtype=np.uint8),
            vectors=vectors,
            num_vectors=len(vectors),
        )

    def rouse(self, state: Floats) -> None:
        """See `Sweep.rouse`."""
        kernel = self._kernel
        if state.ndim == 3:
            kernel.functions.rouse_packed(kernel.data, kernel.pointer(state))
        else:
            kernel.functions.rouse(kernel.data, kernel.pointer(state), next(self._afresh))
