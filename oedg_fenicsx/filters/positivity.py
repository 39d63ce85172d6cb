"""The positivity and bounds limiter, for anyone's DG code."""

from typing import Any, NamedTuple

import basix

from oedg_fenicsx._hooks import ends_together
from oedg_fenicsx.filters.admissible import Bounds
from oedg_fenicsx.filters.host import Host, Spaces
from oedg_fenicsx.filters.limiter import Limiter
from oedg_fenicsx.filters.pipeline import Pipeline
from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.modal.layout import Layout
from oedg_fenicsx.physics.law import ConservationLaw


class Strays(NamedTuple):
    """The cells whose mean was not admissible, and which were flattened, on all ranks.

    Attributes:
        cells: How many there were.
        distance: How far the worst mean was beyond its bound, or its positive quantity below zero.
    """

    cells: int = 0
    distance: float = 0.0


class PositivityLimiter:
    """Scales each cell's polynomial towards its mean, just enough to make it admissible.

    This is the limiter of Zhang and Shu (J. Comput. Phys. 229, 2010). It keeps the cell means. It
    looks at the vertices, the nodes of a nodal space, and the points of Basix's quadrature rules
    in the cell and on its facets. Creating it is collective.

    Where a positive quantity of a system falls below a quarter of that of the mean, the waves must
    also stay near the mean's, so that the velocity stays bounded. Empty cells stay empty. A cell
    whose mean lies on a bound becomes constant, and meets the bound to round-off only.

    Args:
        V: A DG space, or a list of them, as for `OEFilter`.
        law: A law whose `ConservationLaw.positive` quantities are to stay positive.
        bounds: The lowest and the highest value, such as ``(0, 1)``; either may be None. Or a list
            with such a pair, or None, for each component.
        quadrature_degree: The degree of those rules, if your forms set one. The default is 2k in
            cells and 2k + 1 on facets.
        strict: Whether a cell's mean that is out of bounds is an error, unless by a linear solver's
            noise (6e-8 of the largest). If not, such a cell becomes constant, and keeps its mean.
        weight: As for `OEFilter`.
        entity_maps: As for `OEFilter`, for the weight.

    Attributes:
        strays: Unless strict, the number of such ``cells`` in the last `apply`, and the largest
            ``distance`` of a mean from its bound. It is the same on all ranks.
    """

    @ends_together
    def __init__(
        self,
        V: Spaces,
        law: ConservationLaw | None = None,
        *,
        bounds: Bounds | None = None,
        quadrature_degree: int | None = None,
        strict: bool = True,
        weight: Any = None,
        entity_maps: Any = None,
    ) -> None:
        self._host = Host(V, law, None, weight, entity_maps)
        self._wanted, self.strays = (law, bounds, quadrature_degree, bool(strict)), Strays()
        self._build()

    def apply(self, u: Any) -> None:
        """Limit in place, after the OE step. Collective.

        Args:
            u: As for `OEFilter.apply`.

        Raises:
            ValueError: If the state is not finite, or if strict, a cell's mean is not admissible.
                ``u`` is then unchanged.
        """
        if self._host.follow():
            self._build()
        if failure := self._host.filter(self._pipeline, u, 0.0):
            cure = "Repeat the step with a smaller dt."
            if failure.complaint in self._limiter.complaints:
                cure = (
                    "A limiter keeps the means. In an explicit code, repeat the step with a "
                    "smaller dt. Or pass strict=False, which flattens such cells and goes on."
                )
            raise ValueError(f"Cannot limit: {failure}. {cure}")
        if not self._limiter.strict:
            self.strays = Strays(*self._limiter.count_strays())

    def _build(self) -> None:
        self._limiter = host_limiter(self._host, *self._wanted)
        if not self._limiter.complaints:
            raise ValueError(
                "There is nothing to limit. Give bounds, such as bounds=(0, 1), or a law that "
                "declares positive quantities, such as Euler()."
            )
        self._pipeline = Pipeline(self._host.cells, self._host.layout, [self._limiter])


def host_limiter(
    host: Host, law: ConservationLaw | None, bounds: Bounds | None, degree: int | None, strict: bool
) -> Limiter:
    """The limiter for a host's spaces, with the points of quadrature rules of that degree."""
    points = _check_points(host.layout, degree)
    return Limiter(host.cells, law, bounds, points, in_host=True, strict=strict)


def _check_points(layout: Layout, degree: int | None) -> list[Floats]:
    cell, k = layout.basis.cell, layout.basis.degree
    if degree is not None:
        degree = reference.checked_degree(degree, 0)
    inside = basix.make_quadrature(cell, 2 * k if degree is None else degree)[0]
    facet = reference.quadrature(
        reference.facet_type(cell), 2 * k + 1 if degree is None else degree
    )
    elements = (part.element for part in layout.parts)
    nodes = {e.points.tobytes(): e.points for e in elements if e.interpolation_is_identity}
    on_facets = reference.facet_points(cell, facet.points)
    return [inside, *on_facets, basix.geometry(cell), *nodes.values()]
