"""The flags of a demo, taken from the arguments of its ``setup``."""

import argparse
import contextlib
import inspect
import io
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from mpi4py import MPI

_HELP = {
    "resolution": "how fine the mesh is",
    "degree": "the polynomial degree",
    "cell": "the shape of the cells",
    "backend": "the assembler",
    "sharp": "the sharp damping in place of the paper's",
    "oe": "the OE step",
    "mesh": "the mesh file",
}
_CHOICES = {"cell": ("quadrilateral", "triangle"), "backend": ("auto", "simd", "ffcx")}
_LEAST = {"resolution": 1, "degree": 0, "meshes": 1}


@dataclass(frozen=True)
class Options:
    """What was asked for on the command line.

    Attributes:
        problem: The keyword arguments for ``setup``.
        output: The folder for results.
        restart: Whether to resume from the checkpoint in that folder.
        paper: Whether the paper's size was asked for.
    """

    problem: dict[str, Any]
    output: Path
    restart: bool = False
    paper: bool = False

    @property
    def checkpoint(self) -> Path:
        """The checkpoint's file."""
        return self.output / "checkpoint.h5"


def parse_options(
    setup: Callable[..., Any], *, paper: dict[str, Any] | None = None, restart: bool = True
) -> Options:
    """Read the command line, on all ranks alike.

    Args:
        setup: Each argument that has a default and is not keyword-only becomes a flag. Its entry
            under ``Args:`` in the docstring is the help, and a ``Literal`` type gives the choices.
        paper: The defaults that ``--paper`` changes; None for a demo that is not in the paper.
        restart: Whether the demo is one run, which ``--restart`` can resume.
    """
    name = Path(sys.argv[0]).stem
    parser = argparse.ArgumentParser(
        prog=name,
        description=setup.__globals__["__doc__"],
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    arguments = [
        argument
        for argument in inspect.signature(setup).parameters.values()
        if argument.kind is argument.POSITIONAL_OR_KEYWORD
        and argument.default is not argument.empty
    ]
    docstring = setup.__doc__ or ""
    group = parser.add_argument_group("the problem", docstring.partition("\n")[0])
    for argument in arguments:
        _add_flag(group, argument, docstring)
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("results", name),
        metavar="DIR",
        help="the folder for results (default: %(default)s)",
    )
    parser.set_defaults(paper=False, restart=False)
    if paper is not None:
        flags = " ".join(f"(--{key} {value})" for key, value in paper.items())
        parser.add_argument("--paper", action="store_true", help=f"the paper's size {flags}")
    if restart:
        parser.add_argument("--restart", action="store_true", help="resume from DIR's checkpoint")

    with contextlib.ExitStack() as stack:
        if MPI.COMM_WORLD.rank > 0:  # One copy of the help, or of an error, is enough.
            stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
            stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        if paper and parser.parse_args().paper:
            parser.set_defaults(**paper)
        given = parser.parse_args()
        problem = {argument.name: getattr(given, argument.name) for argument in arguments}
        options = Options(problem, given.output, given.restart, given.paper)
        _check(parser, options)
    return options


def _add_flag(group: Any, argument: inspect.Parameter, docstring: str) -> None:
    name, default = argument.name, argument.default
    documented = re.search(rf"^\s+{name}: (.+?)\.?$", docstring, re.MULTILINE)
    text = documented[1][0].lower() + documented[1][1:] if documented else _HELP.get(name, "")
    details: dict[str, Any] = {"type": type(default), "choices": _CHOICES.get(name)}
    if get_origin(argument.annotation) is Literal:
        details["choices"] = get_args(argument.annotation)
    if isinstance(default, bool) or bool in get_args(argument.annotation):
        details = {"action": argparse.BooleanOptionalAction}
    elif default is None and int in get_args(argument.annotation):
        details["type"] = int
    elif default is None or isinstance(default, Path):
        details["type"] = Path
    text = text.replace("%", "%%") + ("" if default is None else " (default: %(default)s)")
    group.add_argument(f"--{name.replace('_', '-')}", default=default, help=text, **details)


def _check(parser: argparse.ArgumentParser, options: Options) -> None:
    for name, least in _LEAST.items():
        value = options.problem.get(name)
        if value is not None and value < least:
            parser.error(f"--{name} must be at least {least}, not {value}.")
    if options.restart and not MPI.COMM_WORLD.bcast(options.checkpoint.is_file()):
        parser.error(f"There is no {options.checkpoint}. Check --output, or leave out --restart.")
    if MPI.COMM_WORLD.bcast(options.output.is_file()):
        parser.error(f"{options.output} is a file. Give --output a folder.")
