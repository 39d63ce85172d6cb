"""Which nodes of a file are the same point of a periodic domain."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from ..._collective import format_point
from .contents import Contents, Elements, MeshFileError

Side: TypeAlias = str | int

# Two sides match if they do to this share of the mesh's size, and to a hundredth of an edge.
_PRECISION = 1e-5


def checked_pairs(periodic: Any) -> list[tuple[Side, Side]]:
    """The pairs of sides that `read_mesh` was given, of which a single one needs no list."""

    def is_pair(pair: Any) -> bool:
        listed = isinstance(pair, list | tuple) and len(pair) == 2
        return listed and all(isinstance(side, str | Integral) for side in pair)

    pairs = [periodic] if is_pair(periodic) else periodic
    if isinstance(pairs, list | tuple) and all(map(is_pair, pairs)):
        return [(first, second) for first, second in pairs]
    raise ValueError(
        "periodic must be True, False, or pairs of names or tags of sides, such as "
        f'[("left", "right")], not {periodic!r}.'
    )


def match_sides(contents: Contents, pairs: Sequence[tuple[Side, Side]]) -> None:
    """Make these the file's periodic sides, and move each second one exactly onto its partner."""
    contents.periodic = []
    for pair in pairs:
        what = f"the sides {pair[0]!r} and {pair[1]!r}"
        sides = [_facets(contents, side) for side in pair]
        ours, theirs = (np.unique(np.concatenate([b.nodes.ravel() for b in s])) for s in sides)
        if len(ours) != len(theirs):
            raise MeshFileError(
                f"{what} do not match: they have {len(ours)} and {len(theirs)} nodes. Mesh them "
                "alike."
            )
        x, tolerance = contents.x, _tolerance(contents.x, sides[0])
        shift = np.median(np.sort(x[theirs], axis=0) - np.sort(x[ours], axis=0), axis=0)
        if np.abs(shift).max() <= tolerance:
            raise MeshFileError(f"{what} are in the same place. Name two opposite sides.")
        here, there = np.split(place_numbers(np.r_[x[ours] + shift, x[theirs]], tolerance), 2)
        if (lone := ~np.isin(here, there)).any() or len(np.unique(here)) < len(here):
            raise MeshFileError(
                f"{what} do not match: no translation takes each node of one to a node of the "
                f"other, such as that at {format_point(x[ours[lone.argmax()]])}. Mesh them alike; "
                "rotated sides cannot be joined."
            )
        ours, theirs = ours[np.argsort(here)], theirs[np.argsort(there)]
        partner = np.arange(len(x))
        partner[ours] = theirs
        moved = {frozenset(row) for block in sides[0] for row in partner[block.vertices].tolist()}
        if moved != {frozenset(row) for block in sides[1] for row in block.vertices.tolist()}:
            raise MeshFileError(f"{what} have matching nodes, but other facets. Mesh them alike.")
        x[theirs] = x[ours] + shift  # A file's rounding would leave a gap in the seam.
        contents.periodic.append(np.column_stack([ours, theirs]))


def periodic_images(contents: Contents) -> np.ndarray:
    """For each node, the first of all nodes that are the same point of the periodic domain."""
    if not contents.periodic:
        raise MeshFileError(
            "periodic=True needs a $Periodic section, and it has none. Name the sides, as in "
            'periodic=[("left", "right")]; or declare them with Periodic Curve or Periodic '
            "Surface, and put both in physical groups."
        )
    tolerance = 1e-7 * np.ptp(contents.x, axis=0).max()
    for pairs in contents.periodic:
        if np.ptp(np.diff(contents.x[pairs], axis=1), axis=0).max() > tolerance:
            raise MeshFileError(
                f"its periodic side through {format_point(contents.x[pairs[0, 0]])} is not a "
                "translation of its partner. Rotated sides cannot be joined."
            )
    pairs = np.concatenate(contents.periodic)
    image = np.arange(len(contents.x))
    while (image[pairs[:, 0]] != image[pairs[:, 1]]).any():  # A corner is reached in several hops.
        lowest = image[pairs].min(axis=1)
        np.minimum.at(image, pairs.ravel(), np.repeat(lowest, 2))
    return image


def place_numbers(x: np.ndarray, tolerance: float) -> np.ndarray:
    """Number points from 0, alike where their coordinates agree to the tolerance."""
    numbers = np.zeros(len(x), dtype=np.int64)
    # Each axis splits the groups so far at their gaps. Unrelated points can bridge a gap while
    # the groups are still large, and so all axes get a second turn.
    for coordinate in [*x.T, *x.T]:
        order = np.lexsort([coordinate, numbers])
        gaps = (np.diff(numbers[order]) != 0) | (np.diff(coordinate[order]) > tolerance)
        numbers[order] = np.r_[0, np.cumsum(gaps)]
    return numbers


def _tolerance(x: np.ndarray, blocks: list[Elements]) -> float:
    edges = [np.linalg.norm(np.diff(x[block.nodes], axis=1), axis=2) for block in blocks]
    shortest = min(lengths.min(initial=np.inf) for lengths in edges)
    return min(_PRECISION * np.ptp(x, axis=0).max(), shortest / 100)


def _facets(contents: Contents, side: Side) -> list[Elements]:
    dim = max((block.dim for block in contents.elements if len(block.nodes)), default=0) - 1
    names = {name: tag for (d, tag), name in contents.names.items() if d == dim}
    tag = names.get(side) if isinstance(side, str) else side
    blocks = [block for block in contents.elements if block.dim == dim]
    chosen = [block.rows((block.tags == tag).any(axis=1)) for block in blocks]
    if chosen := [block for block in chosen if len(block.nodes)]:
        return chosen
    unnamed = {t for block in blocks for t in np.unique(block.tags).tolist()} - {*names.values()}
    choices = ", ".join(map(repr, [*sorted(names), *sorted(unnamed)])) or "none"
    raise MeshFileError(f"periodic names the side {side!r}, but its sides are: {choices}.")
