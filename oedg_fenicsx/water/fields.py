"""What a user gives as a field on the land, such as a bed, a roughness or a rate of rain."""

import inspect
import math
from numbers import Real
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl.core.expr import Expr

from oedg_fenicsx._collective import format_point, together
from oedg_fenicsx.physics.states import call_user, entries_of
from oedg_fenicsx.physics.symbols import Fixed, space_time
from oedg_fenicsx.physics.table import Table

_NOT_NEGATIVE = ("manning", "infiltration")


def is_zero(value: Any) -> bool:
    """Whether a field is the number zero."""
    return isinstance(value, Real) and value == 0


def check_field(value: Any, name: str) -> None:
    """Refuse what is no scalar field."""
    if isinstance(value, Expr):
        fits = value.ufl_shape == ()
    else:
        fits = callable(value) or (isinstance(value, Real) and math.isfinite(value))
    if not fits:
        raise ValueError(
            f"{name} must be a finite number, a function of x, or a scalar Function or UFL "
            f"expression, not {value!r}. For values on a grid, use read_raster."
        )
    if name in ("bed", "level") and isinstance(value, Table):
        raise ValueError(f"{name} cannot change in time, so it cannot be a Table.")
    least = value.values.min() if isinstance(value, Table) else value
    if name in _NOT_NEGATIVE and isinstance(least, Real) and float(least) < 0:
        raise ValueError(f"{name} must not be negative, unlike {least}.")


def field_values(function: Any, x: np.ndarray, name: str) -> np.ndarray:
    """A user's function at the points ``x``, shape (n,)."""
    given = np.ma.asarray(function(x) if x.size else 0.0)
    if given.dtype.kind not in "biuf" or given.size not in (1, x.shape[1]):
        raise ValueError(
            f"{name} returned {given.dtype} of shape {given.shape} for x of shape {x.shape}. "
            "Return one real number for each point."
        )
    values = np.broadcast_to(np.ma.filled(given.astype(x.dtype), np.nan).ravel(), x.shape[1])
    wrong = ~np.isfinite(values) | ((values < 0) & (name in _NOT_NEGATIVE))
    if wrong.any():
        what = "masked, as NODATA is," if np.ma.is_masked(given) else values[wrong][0]
        raise ValueError(
            f"{name} is {what} at x = {format_point(x[:, wrong][:, 0])}. "
            "It must be finite, and an infiltration or a roughness not negative."
        )
    return values


def field_in_ufl(given: Any, name: str, u: Expr, degree: int = 3) -> Expr:
    """A field on the mesh of ``u``. A function of ``x`` is projected onto polynomials. Collective.

    At degree 0, the result is within the function's range.
    """
    if isinstance(given, Expr) or not callable(given) or _takes_time(given):
        return scalar_in_time(given, *space_time(u), name)
    domain = ufl.domain.extract_unique_domain(u)
    mesh, legendre = Mesh(domain.ufl_cargo(), domain), basix.LagrangeVariant.legendre
    real = mesh.geometry.x.dtype
    element = basix.ufl.element("DG", mesh.basix_cell(), 3, legendre, dtype=real)
    projected = Fixed(fem.functionspace(mesh, element), name=name, dtype=real)
    with together(mesh.comm):
        projected.interpolate(lambda x: field_values(given, x, name))
    if degree:
        return projected
    constant = element.basix_element.tabulate(0, np.zeros((1, mesh.topology.dim), real)).flat[0]
    return per_cell(mesh, constant * projected.x.array[:: element.dim])


def scalar_in_time(given: Any, x: Expr, t: Expr, what: str) -> Expr:
    """A number, UFL, or a function of ``(x, t)`` such as a `Table`, as a UFL scalar."""
    if callable(given) and not isinstance(given, Expr):
        given = call_user(f"{what}, a function of (x, t),", given, x, t)
    value, *others = entries_of(given, what)
    if others or (isinstance(value, ufl.classes.RealValue) and not math.isfinite(float(value))):
        raise ValueError(f"{what} must be one finite number, not {given}.")
    return value


def per_cell(mesh: Mesh, values: np.ndarray) -> fem.Function:
    """A `Fixed` Function that is constant in each owned and ghost cell: (cells,) or (cells, n)."""
    function = Fixed(fem.functionspace(mesh, ("DG", 0, values.shape[1:] or None)))
    function.x.array[:] = values.ravel()
    return function


def _takes_time(function: Any) -> bool:
    """Whether a function is one of ``(x, t)``, and not of ``x`` alone."""
    if isinstance(function, Table):
        return True
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return True
    except ValueError:  # It is built in, and has no signature.
        pass
    return False
