"""What the formulas read off a Function: values, means, spreads, jumps and levels.

Arrays run over cells K, their facets e, points and components c, in that order.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from oedg_fenicsx._compatibility import node_numbers
from oedg_fenicsx.kernels.jit import compile_form
from oedg_fenicsx.meshes.reference import Floats

Groups = Sequence[Sequence[int]]
Speed = Callable[[Floats, Floats], float]


def values_at(u: fem.Function, points: Floats) -> Floats:
    """A Function at reference points in every cell, shape (cells, points, components)."""
    V = u.function_space
    if V.ufl_element().is_mixed:
        parts = [values_at(u.sub(i).collapse(), points) for i in range(V.num_sub_spaces)]
        return np.concatenate(parts, axis=2)
    table = V.element.basix_element.tabulate(0, points.astype(u.dtype))[0, :, :, 0]
    return table @ u.x.array.reshape(-1, V.dofmap.bs)[V.dofmap.list].astype(float)


def cell_means(u: fem.Function) -> tuple[Floats, Floats]:
    """The means, (cells, components), and the cells' volumes."""
    mesh = u.function_space.mesh
    v = ufl.TestFunction(fem.functionspace(mesh, ("DG", 0, u.ufl_shape or None)))
    one = fem.Constant(mesh, np.ones(u.ufl_shape))
    totals, volumes = (
        fem.assemble_vector(compile_form(ufl.inner(f, v) * ufl.dx(degree=12))).array
        for f in (u, one)
    )
    shape = (-1, u.function_space.dofmap.bs)
    return (totals / volumes).reshape(shape), volumes.reshape(shape)[:, 0]


def spreads(u: fem.Function, groups: Groups) -> Floats:
    """For each component, its group's largest distance from the domain's average."""
    element = u.function_space.element.basix_element
    means, volumes = cell_means(u)
    points = basix.make_quadrature(element.cell_type, 2 * element.degree)[0]
    deviation = values_at(u, points) - volumes @ means / volumes.sum()
    result = np.empty(means.shape[1])
    for group in map(list, groups):
        result[group] = np.linalg.norm(deviation[..., group], axis=-1).max()
    return result


def levels(u: fem.Function, points: Floats) -> Floats:
    """The part of each level j = 0 to k at reference points: (k + 1, cells, points, components).

    It is the projection onto the degree j less that onto j - 1, on the reference cell.
    """
    element = u.function_space.element.basix_element
    cell, variants = element.cell_type, (element.lagrange_variant, element.dpc_variant)
    rule, weights = basix.make_quadrature(cell, 2 * element.degree)
    projections = []
    for j in range(element.degree + 1):
        space = basix.create_element(element.family, cell, j, *variants, True)
        at_rule, at_points = (space.tabulate(0, p)[0, :, :, 0] for p in (rule, points))
        tested = at_rule.T * weights
        projections.append(
            at_points @ np.linalg.solve(tested @ at_rule, tested) @ values_at(u, rule)
        )
    return np.diff(projections, axis=0, prepend=0)


def damped(u: fem.Function, delta: Floats, dt: float, points: Floats) -> Floats:
    """The OE step's result at reference points; up to a constant in a cell that is not affine."""
    factors = np.exp(-dt * np.cumsum(delta, axis=1)).T
    factors[0] = 1
    return (factors[..., None, None] * levels(u, points)).sum(axis=0)


class Facets:
    """The facets of each cell. A boundary facet has the cell itself behind it, and no jumps.

    Args:
        u: The state.
        speed: The wave speed, of a mean and a unit normal as arrays.
        order: The highest order of derivative whose jumps will be asked for.

    Attributes:
        neighbour: The cell N behind each facet, shape (cells, facets).
        h: The largest distance of a vertex of K from the facet, likewise.
        beta: The larger wave speed of the means of K and N, likewise.
        slower: The smaller one, likewise.
        normal: The outward unit normal, shape (cells, facets, d).
        alphas: The multi-indices up to that order.
    """

    def __init__(self, u: fem.Function, speed: Speed, order: int) -> None:
        mesh = u.function_space.mesh
        dim, cell = mesh.topology.dim, mesh.basix_cell()
        every = itertools.product(range(order + 1), repeat=dim)
        self.alphas = [alpha for alpha in every if sum(alpha) <= order]
        self._prepare_jumps(u)

        means, shape = cell_means(u)[0], self._dofs.shape
        self.neighbour, self.h, self.beta = np.empty(shape, int), np.empty(shape), np.empty(shape)
        self.slower, self.normal = np.empty(shape), np.empty((*shape, dim))
        nodes = node_numbers(mesh)[:, : len(basix.geometry(cell))]
        for K, e in np.ndindex(shape):
            vertices = mesh.geometry.x[nodes[K], :dim]
            corners = vertices[basix.topology(cell)[-2][e]]
            normal = np.linalg.svd([0 * corners[0], *_spanning(corners)])[2][-1]
            both = np.nonzero(self._dofs == self._dofs[K, e])[0]
            self.neighbour[K, e] = both.sum() - K if len(both) == 2 else K
            self.normal[K, e] = normal * np.sign((corners.mean(0) - vertices.mean(0)) @ normal)
            self.h[K, e] = np.abs((vertices - corners.mean(axis=0)) @ normal).max()
            speeds = [speed(means[N], normal) for N in both]
            self.beta[K, e], self.slower[K, e] = max(speeds), min(speeds)

    def jump(self, weights: dict[tuple[tuple[int, ...], int], float], power: float = 1) -> Floats:
        """The mean over a facet's vertices of a weighted Euclidean norm of jumps, to a power.

        ``weights[alpha, c]`` is the weight on the squared jump of ``d^alpha u_c``.
        """
        self._weights.value[:], self._power.value = 0, power / 2
        for (alpha, c), weight in weights.items():
            self._weights.value[self.alphas.index(alpha), c] = weight
        integrals = fem.assemble_vector(self._form).array
        return (integrals / np.where(abs(self._measure) < 1e-9, np.inf, self._measure))[self._dofs]

    def _prepare_jumps(self, u: fem.Function) -> None:
        mesh = u.function_space.mesh
        dim, cell = mesh.topology.dim, mesh.basix_cell()
        entries = [u] if u.ufl_shape == () else list(u)
        self._weights = fem.Constant(mesh, np.zeros((len(self.alphas), len(entries))))
        self._power = fem.Constant(mesh, 1.0)
        squares = sum(
            self._weights[a, c] * ufl.jump(entry.dx(*axes) if axes else entry) ** 2
            for a, alpha in enumerate(self.alphas)
            for axes in [np.repeat(range(dim), alpha).tolist()]
            for c, entry in enumerate(entries)
        )
        # A test function that is constant on one facet and zero on all others.
        V = fem.functionspace(mesh, basix.ufl.element("RT" if dim > 1 else "P", cell, 1))
        v, dS = ufl.TestFunction(V), ufl.dS
        if dim > 1:
            corners = basix.geometry(basix.cell.subentity_types(cell)[-2][0])
            rule = {"quadrature_points": corners, "quadrature_weights": np.ones(len(corners))}
            v, dS = (
                ufl.dot(v, ufl.FacetNormal(mesh)),
                dS(metadata={"quadrature_rule": "custom", **rule}),
            )
        self._form = compile_form(squares**self._power * v("+") * dS)
        self._measure = fem.assemble_vector(compile_form(v("+") * dS)).array
        local = range(len(basix.topology(cell)[-2]))
        layout = V.dofmap.dof_layout
        self._dofs = V.dofmap.list[:, [layout.entity_dofs(dim - 1, e)[0] for e in local]]


def _spanning(corners: Floats) -> Iterator[Floats]:
    """Directions along a facet: its edges from the first corner, or a quadrilateral's diagonals."""
    if len(corners) == 4:
        yield from (corners[3] - corners[0], corners[2] - corners[1])
    else:
        yield from corners[1:] - corners[0]
