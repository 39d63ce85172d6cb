"""The scalar operators of pointwise UFL: the one list that is lowered, printed and evaluated."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from ufl import classes


class Operator(NamedTuple):
    """An operator as C on the vectors of ``kernels/templates/simd.c``, and for NumPy."""

    c: str
    numpy: Callable[..., Any]


class InverseCubeRoot:
    """Stands for ``x^(-1/3)``, which lowering uses in place of a far slower general power."""


OPERATORS: dict[type, Operator] = {
    InverseCubeRoot: Operator("inverse_cube_root({})", lambda x: np.power(x, -1 / 3)),
    classes.Sum: Operator("{} + {}", np.add),
    classes.Product: Operator("{} * {}", np.multiply),
    classes.Division: Operator("{} / {}", np.divide),
    classes.Power: Operator("each_2(pow, {}, {})", np.power),
    classes.Abs: Operator("magnitude({})", np.abs),
    classes.Sqrt: Operator("root({})", np.sqrt),
    classes.Exp: Operator("each_1(exp, {})", np.exp),
    classes.Ln: Operator("each_1(log, {})", np.log),
    classes.Sin: Operator("each_1(sin, {})", np.sin),
    classes.Cos: Operator("each_1(cos, {})", np.cos),
    classes.Tan: Operator("each_1(tan, {})", np.tan),
    classes.Sinh: Operator("each_1(sinh, {})", np.sinh),
    classes.Cosh: Operator("each_1(cosh, {})", np.cosh),
    classes.Tanh: Operator("each_1(tanh, {})", np.tanh),
    classes.Asin: Operator("each_1(asin, {})", np.arcsin),
    classes.Acos: Operator("each_1(acos, {})", np.arccos),
    classes.Atan: Operator("each_1(atan, {})", np.arctan),
    classes.Atan2: Operator("each_2(atan2, {}, {})", np.arctan2),
    classes.Erf: Operator("each_1(erf, {})", np.vectorize(math.erf, otypes=[float])),
    classes.MinValue: Operator("smaller_or_nan({}, {})", np.minimum),
    classes.MaxValue: Operator("larger_or_nan({}, {})", np.maximum),
    classes.Conditional: Operator("choose({}, {}, {})", np.where),
    classes.EQ: Operator("{} == {}", np.equal),
    classes.NE: Operator("{} != {}", np.not_equal),
    classes.LT: Operator("{} < {}", np.less),
    classes.LE: Operator("{} <= {}", np.less_equal),
    classes.GT: Operator("{} > {}", np.greater),
    classes.GE: Operator("{} >= {}", np.greater_equal),
    classes.AndCondition: Operator("{} & {}", np.logical_and),
    classes.OrCondition: Operator("{} | {}", np.logical_or),
    classes.NotCondition: Operator("~{}", np.logical_not),
}
