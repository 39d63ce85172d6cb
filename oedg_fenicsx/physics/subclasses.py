"""Whose attribute a name is: that of one of our laws, or of a user's subclass of it."""

import dis
import logging
from collections.abc import Iterator
from functools import cache
from types import CodeType
from typing import Any

from mpi4py import MPI

logger = logging.getLogger("oedg_fenicsx")


@cache
def is_taken(kind: type, base: type, name: str) -> bool:
    """Whether a subclass has its own use for a parameter's name, such as ``viscosity``.

    It may be older than that parameter, and have written the term itself. So the name is its own
    if its code mentions it. The term of ``base`` is then on only if its constructor was asked.
    """
    own = [vars(cls) for cls in kind.__mro__ if cls not in base.__mro__]
    uses = {use for members in own for member in members.values() for use in _uses(member, name)}
    taken = bool(uses) or any(name in members for members in own)
    if taken and uses <= {"STORE_ATTR"} and MPI.COMM_WORLD.rank == 0:
        logger.warning(
            "%s sets %s itself, so %s leaves that term out. To have it, pass it to "
            "super().__init__.",
            *(kind.__name__, name, base.__name__),
        )
    return taken


def _uses(member: Any, name: str) -> Iterator[str]:
    """How a function, or one inside it, uses an attribute."""
    for wrapper in ("fget", "func", "__func__", "__wrapped__", "__code__"):
        member = getattr(member, wrapper, member)
    if isinstance(member, CodeType):
        steps = dis.get_instructions(member)
        yield from (s.opname for s in steps if s.argval == name and s.opname.endswith("_ATTR"))
        for inner in member.co_consts:
            yield from _uses(inner, name)
