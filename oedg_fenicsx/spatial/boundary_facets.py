"""Which boundary facet has which condition."""

import logging
from collections.abc import Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ufl.core.expr import Expr

from oedg_fenicsx._collective import format_point, together
from oedg_fenicsx._compatibility import MeshData
from oedg_fenicsx.kernels.sweep import Sweep
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.groups import tagged_facets
from oedg_fenicsx.physics.conditions import BoundaryCondition, BoundaryPoint, SlipWall
from oedg_fenicsx.physics.law import ConservationLaw
from oedg_fenicsx.physics.patches import ChecksPlace, Patch

logger = logging.getLogger("oedg_fenicsx")


class Axis(BoundaryCondition):
    """The axis of a body of revolution. It has no area, so nothing passes it."""

    def outside(self, law: ConservationLaw, point: BoundaryPoint) -> Expr:
        """The trace."""
        return point.u


class BoundaryFacets:
    """A rank's boundary facets, each with the first condition that matches it. Collective.

    If ``axis`` is given, facets with a smaller y get an `Axis`, whatever else matches them.

    Attributes:
        given: The user's conditions.
        bcs: Those in use, in the same order.
        cell: The owned cell behind each facet.
        local: The facet's number in that cell.
        index: The facet's number in the mesh.
        condition: The number of its condition in ``bcs``.
    """

    def __init__(
        self, sweep: Sweep, mesh_data: MeshData | None, bcs: Any, axis: float | None = None
    ) -> None:
        self.given = _as_conditions(bcs)
        self.bcs, self._geometry = list(self.given), sweep.geometry
        geometry, comm = sweep.geometry, sweep.geometry.mesh.comm
        self.cell, self.local = np.nonzero(sweep.pairs.neighbour < 0)
        self.index = sweep.pairs.index[self.cell, self.local]
        self._comm, self._mesh_data = comm, mesh_data
        self._midpoints = midpoints = np.zeros((3, len(self.cell)))
        every = geometry.positions(self.cell, reference.facet_midpoints(geometry.cell))
        midpoints[: geometry.dim] = every[np.arange(len(self.cell)), self.local].T

        self.condition = np.full(len(self.cell), -1, dtype=np.int32)
        on_axis = midpoints[1] <= (-np.inf if axis is None else axis)
        if comm.allreduce(int(on_axis.sum())):
            self.condition[on_axis] = len(self.bcs)
            self.bcs.append(Axis(lambda x: x[1] <= axis))
        for number, bc in enumerate(self.given):
            name = f"Condition {number}, {type(bc).__name__},"
            matches = self.matching(bc.where, name)
            won = matches & (self.condition < 0)
            self.condition[won] = number
            if not comm.allreduce(int((matches & ~on_axis).sum())):
                self.bcs[number] = Axis(bc.where)
                if type(bc) is not SlipWall and comm.rank == 0:
                    logger.warning("%s has no effect: the axis has no area. Leave it out.", name)
            elif not comm.allreduce(int(won.sum())) and comm.rank == 0:
                logger.warning(
                    "%s has no effect: earlier conditions have taken all its facets. "
                    "The first that matches takes a facet, so put a catch-all last.",
                    name,
                )

        bare = self.condition < 0
        count = comm.allreduce(int(bare.sum()))
        with together(comm):
            if bare.any():
                place = format_point(midpoints[: geometry.dim, bare.argmax()])
                raise ValueError(
                    f"{count} boundary facet(s) have no condition, such as that at x = {place}. "
                    "Add an Inflow, Outflow or SlipWall for them to bcs."
                )

        self._check_places()

    @cached_property
    def vertices(self) -> NDArray:
        """The global numbers of each facet's vertices, shape (facets, vertices per facet)."""
        topology = self._geometry.mesh.topology
        corners = reference.facet_vertices(self._geometry.cell)
        of_cells = topology.connectivity(topology.dim, 0).array.reshape(-1, corners.max() + 1)
        numbers = of_cells[self.cell[:, None], corners[self.local]]
        return topology.index_map(0).local_to_global(numbers.ravel()).reshape(numbers.shape)

    def _check_places(self) -> None:
        if not any(isinstance(bc, ChecksPlace) for bc in self.bcs):
            return
        normals = self._geometry.chords(self.cell)[0][np.arange(len(self.cell)), self.local]
        midpoints = self._midpoints[: self._geometry.dim].T
        gathered = self._comm.gather([self.condition, self.vertices, midpoints, normals])
        with together(self._comm):
            if gathered:
                condition, *columns = map(np.concatenate, zip(*gathered, strict=True))
                patches = [
                    Patch(bc, *(column[condition == number] for column in columns))
                    for number, bc in enumerate(self.bcs)
                ]
                for patch in patches:
                    if isinstance(patch.condition, ChecksPlace):
                        patch.condition._check_place(patch, patches)

    def matching(self, where: Any, name: str) -> NDArray[np.bool_]:
        """Which facets a ``where`` chooses. Errors start with ``name``. Collective."""
        if callable(where):
            with together(self._comm):
                matches = _where_true(where, self._midpoints, name)
        else:
            matches = np.isin(self.index, _tagged(self._mesh_data, where, name))
        if not self._comm.allreduce(int(matches.sum())):
            raise ValueError(
                f"{name} matches no boundary facet. Check its `where`, or leave it out; "
                "periodic seams and interior facets are no boundary."
            )
        return matches


def _as_conditions(bcs: Any) -> Sequence[BoundaryCondition]:
    conditions = [bcs] if isinstance(bcs, BoundaryCondition) else list(bcs or ())
    for bc in conditions:
        if not isinstance(bc, BoundaryCondition):
            raise TypeError(f"bcs must hold conditions such as Outflow(where), not {bc!r}.")
    return conditions


def _where_true(where: Any, midpoints: NDArray, name: str) -> NDArray[np.bool_]:
    count = midpoints.shape[1]
    matches = np.asarray(where(midpoints.copy()) if count else False)
    if matches.dtype.kind not in "biuf" or matches.shape not in ((), (count,)):
        raise ValueError(
            f"{name} got an array of shape {matches.shape} and type {matches.dtype} from its "
            "`where`. Return n booleans for midpoints of shape (3, n)."
        )
    return np.broadcast_to(matches.astype(bool), count)


def _tagged(mesh_data: MeshData | None, where: Any, name: str) -> NDArray:
    if not isinstance(where, str | Integral):
        raise TypeError(
            f"{name} has where={where!r}. Give a facet tag, a physical group's name, or a "
            "function of the facets' midpoints."
        )
    if mesh_data is None:
        raise ValueError(
            f"{name} asks for the facets of {where!r}, but a plain Mesh has no tags. Pass the "
            "MeshData that read_mesh returns, or choose facets by a function of their midpoints."
        )
    return tagged_facets(mesh_data, where if isinstance(where, str) else int(where))
