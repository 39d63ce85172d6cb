"""Orthonormal modes on a reference cell, and their levels."""

import math
from functools import cache

import basix
import basix.ufl
import numpy as np
from basix import CellType

from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.reference import Floats

MAX_DEGREE = 6


class ModalBasis:
    """Basix's Legendre modes of P^k or Q^k. Get one from `modal_basis`.

    Attributes:
        element: The scalar, discontinuous UFL element.
        size: The number of modes. The first is the constant one.
        constant: The value of that mode.
        levels: The level of each mode: its total degree in P^k, and its largest degree in any
            one direction in Q^k.
        exponents: On quadrilaterals and hexahedra, where a mode is a product of Legendre
            polynomials, their degrees: shape (modes, d). Else None.
    """

    def __init__(self, cell: CellType, degree: int, tensor: bool) -> None:
        self.cell, self.degree, self.tensor = cell, degree, tensor
        self.dim = reference.cell_dimension(cell)
        if tensor or reference.is_simplex(cell):
            variant = basix.LagrangeVariant.legendre
            self.element = basix.ufl.element("DG", cell, degree, lagrange_variant=variant)
        else:
            self.element = basix.ufl.element(
                "DPC", cell, degree, dpc_variant=basix.DPCVariant.legendre, discontinuous=True
            )
        self.size: int = self.element.dim
        self.constant = 1 / math.sqrt(basix.cell.volume(cell))

        # Each mode is one of Basix's orthonormal polynomials, whose order is documented.
        rule = reference.quadrature(cell, 2 * degree)
        legendre = basix.PolynomialType.legendre
        polynomials = basix.tabulate_polynomials(legendre, cell, degree, rule.points)
        numbers = ((polynomials * rule.weights) @ self.values(rule.points)).argmax(axis=0)
        self.exponents = None
        if reference.is_simplex(cell):
            sizes = [math.comb(level + self.dim, self.dim) for level in range(degree + 1)]
            self.levels = np.searchsorted(sizes, numbers, side="right")
        else:
            self.exponents = np.column_stack(np.unravel_index(numbers, (degree + 1,) * self.dim))
            self.levels = self.exponents.max(axis=1) if tensor else self.exponents.sum(axis=1)

    def values(self, points: Floats) -> Floats:
        """The modes at reference points (P, d), shape (P, modes)."""
        return self.derivatives(points, np.zeros(points.shape, dtype=int))

    def derivatives(self, points: Floats, orders: np.ndarray) -> Floats:
        """At each point (P, d), the derivative of that point's orders (P, d): shape (P, modes)."""
        points = np.ascontiguousarray(points)
        table = self.element.basix_element.tabulate(int(orders.sum(axis=1).max()), points)[..., 0]
        return table[[basix.index(*order) for order in orders.tolist()], np.arange(len(points))]

    def modes_up_to(self, degree: int) -> int:
        """How many leading modes hold all those of this degree, as quadrature rules count it."""
        orders = self.levels if self.exponents is None else self.exponents.max(axis=1)
        return int(np.flatnonzero(orders <= degree).max()) + 1


@cache
def modal_basis(cell: CellType, degree: int, tensor: bool = False) -> ModalBasis:
    """The modes of Q^k if ``tensor`` and the cell is no simplex, else those of P^k."""
    return ModalBasis(cell, degree, tensor and not reference.is_simplex(cell))
