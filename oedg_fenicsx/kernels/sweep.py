"""The order in which kernels visit the cells, W at a time.

A kernel that needs its neighbours works in two phases. It *produces* a record for each cell of a
batch, such as its traces, and later *consumes* the batch together with its neighbours' records.
A record is produced just before its first use, and its memory is reused after its last. So the
records stay in the cache, one pass over the mesh does both phases, and a cell can be updated in
place.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from dolfinx.mesh import Mesh

from oedg_fenicsx._compatibility import is_ghosted_elsewhere
from oedg_fenicsx.kernels.compiler import vector_width
from oedg_fenicsx.meshes.facets import check_overlap, pair_facets
from oedg_fenicsx.meshes.geometry import Cells, Geometry, chunks
from oedg_fenicsx.meshes.reference import Floats

# Kernels prefetch this many batches ahead, so the lists of batches have that many to spare.
AHEAD = 2
_FILLED = 3


def aligned_zeros(*shape: int) -> Floats:
    """An array of zeros that starts on a cache line, with some room to read past its end."""
    size = int(np.prod(shape))
    memory = np.zeros(size + 16)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(shape)


def array_members(array: Floats | None) -> dict[str, object]:
    """The members of ``struct array``, for DOLFINx's flat layout or (batches, values, W)."""
    return {"values": array, "packed": array is not None and array.ndim == 3}


def in_batches(items: np.ndarray, width: int) -> np.ndarray:
    """Items as (batches, width); the last item is repeated to fill the last batch."""
    return np.append(items, np.repeat(items[-1:], -len(items) % width)).reshape(-1, width)


def lanes_last(values: np.ndarray, width: int) -> np.ndarray:
    """Turn (batches * W, ...) into the kernels' layout, (batches, ..., W)."""
    return np.moveaxis(values.reshape(len(values) // width, width, *values.shape[1:]), 1, -1)


def aligned(values: Floats) -> Floats:
    """A copy that a kernel can read as vectors."""
    copy = aligned_zeros(*values.shape)
    copy[...] = values
    return copy


class Sweep:
    """The batches of a rank's cells and the schedule of their records. Creating it is collective.

    The cells that other ranks need come first, so that they can be sent while the rest is
    worked on. Ghost cells come last; they are produced but never consumed.

    With ``compact``, a batch is a cluster of cells, and not a strip in DOLFINx's order. That is
    a tenth slower, but lets far more batches sleep around a front.

    Attributes:
        cells: Shape (batches, W).
        num_border: The number of batches that hold the cells for other ranks.
        num_owned: The number of batches of owned cells.
        num_records: The number of records that are alive at once.
        sides: For each facet of each owned cell, the record behind it times the facets per cell,
            plus the facet's number there; shape (batches, F, W). On the boundary, its own side.
        awake: For each batch, a flag of ``structures.h``. Unless an `Activity` keeps them, all
            say that it holds something.
        rouse: Sets those flags for a state, before kernels work on it. Local.
    """

    def __init__(self, mesh: Mesh, compact: bool = False) -> None:
        self.compact = compact
        self.geometry = geometry = Geometry(mesh)
        self.pairs = pairs = pair_facets(mesh)
        check_overlap(geometry, pairs)
        self.width = width = vector_width(mesh.comm)

        ghosts = in_batches(np.arange(geometry.num_owned, geometry.num_cells), width)
        groups = [*_owned_batches(geometry, pairs.neighbour, width, compact), ghosts]
        self.cells = np.vstack(groups).astype(np.int32)
        self.num_border, self.num_owned = len(groups[0]), len(groups[0]) + len(groups[1])
        self.position = np.empty(geometry.num_cells, dtype=np.int32)  # batch * W + lane
        self.position[self.cells.ravel()] = np.arange(self.cells.size)

        self.awake = np.full(len(self.cells), _FILLED, dtype=np.uint8)
        self.rouse: Callable[[Floats], None] = lambda state: None

        own = self.cells[: self.num_owned].ravel()
        inner, num_facets = pairs.neighbour[own] >= 0, pairs.neighbour.shape[1]
        behind = self.position[np.where(inner, pairs.neighbour[own], own[:, None])]
        facet = np.where(inner, pairs.neighbour_facet[own], np.arange(num_facets))
        needs = (behind // width).reshape(self.num_owned, width * num_facets)
        self._schedule, self._ready, self._slot = _plan(needs, len(self.cells))
        self.num_records = (self._slot.max(initial=-1) + 1) * width
        records = self._slot[behind // width] * width + behind % width
        self.sides = lanes_last(records * num_facets + facet, width).astype(np.int32, order="C")
        self._orientation = lanes_last(pairs.orientation[own], width).astype(np.uint8, order="C")

    def arrays(self, sides: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """The members of the kernels' ``struct sweep``, with other ``sides`` if they are given."""
        return {
            "cells": np.pad(self.cells, [(0, AHEAD), (0, 0)]),
            "schedule": np.pad(self._schedule, (0, AHEAD)),
            "ready": self._ready,
            "slot": self._slot,
            "sides": self.sides if sides is None else sides,
            "orientation": self._orientation,
            "awake": self.awake,
        }

    def pack(self, values: Callable[[Cells], Floats], count: int | None = None) -> Floats:
        """A function of cells that returns (C, ...), for the owned batches: (batches, ..., W)."""
        count, packed = self.num_owned if count is None else count, None
        for batches in chunks(count, 256):
            block = lanes_last(values(self.cells[batches].ravel()), self.width)
            packed = aligned_zeros(count, *block.shape[1:]) if packed is None else packed
            packed[batches] = block
        assert packed is not None
        return packed

    def pack_with_ghosts(self, values: Callable[[Cells], Floats]) -> Floats:
        """As `pack`, for the batches of ghost cells too."""
        return self.pack(values, len(self.cells))


def _owned_batches(
    geometry: Geometry, neighbour: np.ndarray, width: int, compact: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The batches of cells that are ghosts elsewhere or have ghosts beside them, and the others."""
    cell_map = geometry.mesh.topology.index_map(geometry.dim)
    owned = cell_map.size_local
    border = is_ghosted_elsewhere(cell_map) | (neighbour >= owned).any(axis=1)
    # The records of the border's neighbours are alive from the start. Give those cells batches of
    # their own, or each would keep a batch alive. Otherwise follow DOLFINx's order, which is local.
    ring = np.isin(np.arange(owned), neighbour[border]) & ~border
    group = partial(_clusters, geometry) if compact else in_batches
    batches = np.vstack([group(np.flatnonzero(g), width) for g in (ring, ~ring & ~border)])
    order = np.argsort(batches.mean(axis=1), kind="stable")
    return in_batches(np.flatnonzero(border), width), batches[order]


def _clusters(geometry: Geometry, cells: Cells, width: int) -> np.ndarray:
    """Cells in batches that are compact, by halving the longest side of the box around them."""
    x = np.concatenate([geometry.centres(cells[part]) for part in chunks(len(cells))]).T.copy()
    order, starts = np.arange(len(cells)), np.zeros(min(len(cells), 1), dtype=int)
    while (sizes := np.diff(starts, append=len(cells))).max(initial=0) > width:
        low = np.minimum.reduceat(x, starts, axis=1)
        sides = np.maximum.reduceat(x, starts, axis=1) - low
        box, axis = np.repeat(np.arange(len(starts)), sizes), sides.argmax(axis=0)
        along = (x - low[:, box])[axis[box], np.arange(len(box))] / (sides.max(axis=0) + 1e-300)[
            box
        ]
        sorting = np.argsort(box + along / 2, kind="stable")
        order, x = order[sorting], x[:, sorting]
        starts = np.union1d(starts, starts + (sizes + width - 1) // (2 * width) * width)
    return np.sort(in_batches(cells[order], width), axis=1)


def _plan(needs: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """When to produce each of ``count`` batches, and where to keep its records.

    Args:
        needs: For each batch that is consumed, the other batches whose records it reads.
        count: The number of batches.

    Returns:
        The batches in their order of production; how many of them must be ready before each batch
        is consumed, after a leading zero; and each batch's slot in the memory for records.
    """
    turns = np.arange(len(needs))
    needs = np.c_[turns, needs]
    first, last = np.full(count, len(needs)), np.full(count, len(needs))
    last[needs.ravel()] = 0
    np.minimum.at(first, needs.ravel(), np.repeat(turns, needs.shape[1]))
    np.maximum.at(last, needs.ravel(), np.repeat(turns, needs.shape[1]))
    schedule, released = np.argsort(first, kind="stable"), np.argsort(last, kind="stable")
    ready = np.searchsorted(first[schedule], turns, side="right")
    num_slots = (ready - np.searchsorted(last[released], turns)).max(initial=1)

    # The first batches get new slots, and each later one that of the next batch to be released.
    heir_of = np.arange(count)
    heir_of[schedule[num_slots:]] = released[: max(count - num_slots, 0)]
    for _ in range(count.bit_length()):
        heir_of = heir_of[heir_of]
    slot = np.argsort(schedule)[heir_of] % num_slots
    return schedule.astype(np.int32), np.r_[0, ready].astype(np.int32), slot.astype(np.int32)
