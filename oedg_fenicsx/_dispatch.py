"""How a part on top of the core takes over a function for its own kind of law."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Result = TypeVar("Result")


class ByLaw(Generic[Result]):
    """A function whose first argument is a law: as ``singledispatch``, but by a test of the law."""

    def __init__(self, default: Callable[..., Result]) -> None:
        self._default = default
        self._cases: list[tuple[Callable[[Any], bool], Callable[..., Result]]] = []

    def register(self, applies: Callable[[Any], bool], function: Callable[..., Result]) -> None:
        """Call ``function`` in place of the default for the laws to which it applies."""
        self._cases.append((applies, function))

    def __call__(self, law: Any, *arguments: Any) -> Result:
        """Call the first function that applies."""
        chosen = (function for applies, function in self._cases if applies(law))
        return next(chosen, self._default)(law, *arguments)
