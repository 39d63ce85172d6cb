"""Physical groups: which facets a tag or a name stands for."""

import numpy as np
from dolfinx.mesh import Mesh, MeshTags, meshtags

from oedg_fenicsx._compatibility import MeshData


class GroupTags(MeshTags):
    """Mesh tags for groups that may overlap.

    DOLFINx keeps one value for each entity, here the lowest of its tags. ``find``, which measures
    such as ``ds(tag)`` use too, returns every member of a group.

    Args:
        mesh: The mesh.
        dim: The dimension of the entities.
        entities: Local entity indices; an entity is listed once for each of its groups, or more.
        tags: The group's tag for each item of ``entities``.
    """

    def __init__(self, mesh: Mesh, dim: int, entities: np.ndarray, tags: np.ndarray) -> None:
        order = np.lexsort((tags, entities))
        self.all_indices = entities[order].astype(np.int32)
        self.all_values = tags[order].astype(np.int32)
        indices, first = np.unique(self.all_indices, return_index=True)
        super().__init__(meshtags(mesh, dim, indices, self.all_values[first])._cpp_object)

    def find(self, value: int) -> np.ndarray:
        """Return the sorted local indices of the entities in the group with this tag."""
        return np.unique(self.all_indices[self.all_values == value])


def tagged_facets(mesh_data: MeshData, where: int | str) -> np.ndarray:
    """Find the facets of a tag or of a physical group's name. Collective.

    Args:
        mesh_data: A mesh with facet tags.
        where: The tag or the name.

    Returns:
        Sorted local facet indices, with such ghosts and interior facets as are tagged.

    Raises:
        ValueError: If no facet on any rank has that tag or name.
    """
    mesh, facet_tags = mesh_data.mesh, mesh_data.facet_tags
    facet_dim = mesh.topology.dim - 1
    groups = mesh_data.physical_groups or {}
    # DOLFINx's own reader files an unnamed group under "".
    names = {name: tag for name, (dim, tag) in groups.items() if name and dim == facet_dim}
    values = [] if facet_tags is None else getattr(facet_tags, "all_values", facet_tags.values)
    present = set().union(*mesh.comm.allgather(np.unique(values).tolist()))

    tag = names.get(where) if isinstance(where, str) else where
    if tag in present:
        return facet_tags.find(tag)

    if not isinstance(where, str):
        problem = f"No facet has the tag {where}."
    elif where in names:
        problem = (
            f"The group {where!r} has no facets in this mesh. (Gmsh empties all groups when it "
            "writes MSH 2 with Mesh.SaveAll.)"
        )
    elif where and where in groups:
        problem = f"The group {where!r} has dimension {groups[where][0]}, so it holds no facets."
    else:
        problem = f"No group of facets is named {where!r}."
    raise ValueError(f"{problem} {_choices(names, present)}")


def _choices(names: dict[str, int], present: set[int]) -> str:
    if not present:
        return (
            "The mesh has no tagged facets: put its boundary in physical groups, or choose facets "
            "by a function of their midpoints."
        )
    named = [f"{name!r} (tag {tag})" for name, tag in sorted(names.items()) if tag in present]
    unnamed = [f"tag {tag}" for tag in sorted(present - set(names.values()))]
    return f"The mesh has: {', '.join(named + unnamed)}."
