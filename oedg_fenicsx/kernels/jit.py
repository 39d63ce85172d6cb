"""Compiling DOLFINx's forms and expressions, so that a killed compiler leaves nothing behind.

FFCx marks a compilation as under way with a file in its cache. If it is killed, every later run
waits for that file in vain. So each form is compiled in a private folder, which gets its final
name only when it is complete.
"""

import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import ffcx.naming
import numpy as np
import ufl
from dolfinx import fem, jit
from ufl.algorithms.map_integrands import map_integrands
from ufl.core.expr import Expr

from oedg_fenicsx._collective import together
from oedg_fenicsx._compatibility import load_form
from oedg_fenicsx.expressions.nans import strict_choices
from oedg_fenicsx.kernels.compiler import digest, is_whole, seal, turns
from oedg_fenicsx.kernels.toolchain import without_fast_math

Options = dict[str, Any]


def compile_form(
    form: ufl.Form, jit_options: Options | None = None, form_compiler_options: Options | None = None
) -> fem.Form:
    """As ``dolfinx.fem.form``, for one form, through which a NaN propagates. Collective."""
    form = map_integrands(strict_choices, form)
    if form.empty():
        return fem.form(form)
    comm, dtype = form.ufl_domain().ufl_cargo().comm, dolfinx.default_scalar_type
    options = _compiled(comm, form, dtype, jit_options, form_compiler_options)
    return load_form(form, dtype=dtype, **options)


def compile_expression(
    expression: Expr, points: np.ndarray, comm: MPI.Comm, dtype: Any = dolfinx.default_scalar_type
) -> fem.Expression:
    """As ``dolfinx.fem.Expression``, at reference ``points`` (P, d). Collective."""
    options = _compiled(comm, (expression, points), dtype, None, None)
    return fem.Expression(expression, points, comm=MPI.COMM_SELF, dtype=dtype, **options)


def _compiled(
    comm: MPI.Comm, code: Any, dtype: Any, for_c: Options | None, for_ffcx: Options | None
) -> dict[str, Options]:
    """Compile unless it is cached, and return the options with which DOLFINx finds the result."""
    with together(comm):
        for_ffcx = ffcx.get_options((for_ffcx or {}) | {"scalar_type": dtype})
        for_c = jit.get_options(for_c)
        for_c["cffi_extra_compile_args"] = without_fast_math(for_c["cffi_extra_compile_args"])
        # All that FFCx tells its modules apart by, and the points in full.
        python = sys.version, sysconfig.get_config_vars("CFLAGS", "SOABI")
        points = code[1].tolist() if isinstance(code, tuple) else None
        flags = for_c["cffi_extra_compile_args"], for_c["cffi_debug"]
        tag = repr([sorted(for_ffcx.items()), flags, python, points])
        key = digest(ffcx.naming.compute_signature([code], tag).encode())
        folder = for_c["cache_dir"].absolute() / f"oedg-{key}"
    for my_turn in turns(comm, key):
        with together(comm):
            if my_turn and not _is_complete(folder):
                _compile(code, folder, for_c, for_ffcx)
    return {"jit_options": for_c | {"cache_dir": folder}, "form_compiler_options": for_ffcx}


def _compile(code: Any, folder: Path, for_c: Options, for_ffcx: Options) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, ignore_cleanup_errors=True) as private:
        made = Path(private, "made")
        jit.ffcx_jit(MPI.COMM_SELF, code, for_ffcx, for_c | {"cache_dir": made})
        seal(*made.glob("*.so"))
        if folder.exists() and not _is_complete(folder):
            shutil.rmtree(folder, ignore_errors=True)
        try:
            made.rename(folder)
        except OSError:
            if not _is_complete(folder):  # Otherwise another process was quicker.
                raise


def _is_complete(folder: Path) -> bool:
    parts = (any(folder.glob(pattern)) for pattern in ("*.c", "*.c.cached"))
    return all(parts) and any(map(is_whole, folder.glob("*.so")))
