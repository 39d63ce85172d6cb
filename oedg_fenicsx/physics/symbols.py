"""Placeholders on which pointwise physics is written down once, for either assembler."""

from typing import Any, NoReturn
from weakref import WeakValueDictionary

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.core.expr import Expr
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.multifunction import MultiFunction

from oedg_fenicsx._compatibility import cell_name, space_dimension


def no_number(*args: object, **kwargs: object) -> NoReturn:
    """As a method of a UFL terminal, makes ``math.sin`` and the like fail on whatever holds it.

    UFL would otherwise take a Constant's present value for good, and recurse on a Coefficient.
    """
    raise TypeError("a UFL expression has no single value")


class _Symbol(ufl.Coefficient):
    evaluate = no_number


def symbol(domain: ufl.Mesh, shape: tuple[int, ...]) -> Expr:
    """A placeholder for a quantity that varies in space.

    It is a linear coefficient, not a constant, so that UFL does not drop its gradient unnoticed.
    """
    element = basix.ufl.element("DG", cell_name(domain), 1, shape=shape or None)
    return _Symbol(ufl.FunctionSpace(domain, element))


def state_symbol(domain: ufl.Mesh, num_components: int) -> Expr:
    """A placeholder for a state: a scalar if it has one component, else a vector."""
    return symbol(domain, () if num_components == 1 else (num_components,))


def normal_symbol(domain: ufl.Mesh) -> Expr:
    """A placeholder for a unit normal."""
    return symbol(domain, (space_dimension(domain),))


def expanded(expression: Expr) -> Expr:
    """An expression in index notation, in which only terminals are differentiated."""
    plain = apply_derivatives(apply_algebra_lowering(ufl.as_ufl(expression)))
    return map_expr_dag(_WithoutVariables(), plain)


class _WithoutVariables(MultiFunction):
    """UFL's own ``strip_variables`` visits a shared part once for each of its uses."""

    ufl_type = MultiFunction.reuse_if_untouched

    def variable(self, _: Expr, value: Expr, label: Expr) -> Expr:
        return value


class Fixed(fem.Function):
    """A Function of our own that never changes once kernels read it, so none has to watch it."""


class Number(fem.Constant):
    """A scalar that changes from stage to stage, and so must not be turned into a float."""

    evaluate = __float__ = __complex__ = no_number

    def __init__(self, domain: Any) -> None:
        super().__init__(domain, np.float64(0))


class Time(Number):
    """The time of a mesh.

    Attributes:
        readings: The Constants that hold values of tables, and `follow` this one.
    """

    def __init__(self, domain: Any) -> None:
        super().__init__(domain)
        self.readings: WeakValueDictionary[Any, Any] = WeakValueDictionary()

    @property
    def value(self) -> Any:
        """The time."""
        return self._cpp_object.value

    @value.setter
    def value(self, t: float) -> None:
        self._cpp_object.value[...] = t
        for reading in self.readings.values() if self.readings else ():
            reading.follow(t)


class Clock(Number):
    """A solver's time. Setting it also sets the time that laws read from `space_time`."""

    def __init__(self, domain: Any) -> None:
        super().__init__(domain)
        self.shared = space_time(self)[1]

    @property
    def value(self) -> Any:
        """The time."""
        return self._cpp_object.value

    @value.setter
    def value(self, t: float) -> None:
        self._cpp_object.value[...] = self.shared.value = t


_TIMES: WeakValueDictionary[int, Time] = WeakValueDictionary()


def space_time(u: Any) -> tuple[Expr, Expr]:
    """The position and the time, in UFL, for a law that depends on them.

    The time is a Constant that belongs to the mesh. A solver sets it at each stage; with only an
    `OEFilter`, set its ``value`` yourself.

    Args:
        u: The state that a method of the law was given, or a mesh.
    """
    domain = ufl.domain.extract_unique_domain(u) if isinstance(u, Expr) else u.ufl_domain()
    if (time := _TIMES.get(domain.ufl_id())) is None:
        time = _TIMES[domain.ufl_id()] = Time(domain)
    return ufl.SpatialCoordinate(domain), time
