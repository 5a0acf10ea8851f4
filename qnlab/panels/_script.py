"""Run calls of the plain API while writing them down, so that "Show code" is the code that made the picture."""

from collections.abc import Callable
from typing import Any, TypeVar

from ..model.description import Description, source
from ..model.network import Network
from ..results.solution import Solution

T = TypeVar("T")


class Script:
    def __init__(self, network: Network | None) -> None:
        self._lines: list[str] = []
        self._named: list[tuple[Any, str]] = []
        if network is not None:
            self._lines.append(f"net = {source(network)}")
            self._named.append((network, "net"))

    def _text(self, value: Any) -> str:
        return next((name for known, name in self._named if known is value), None) or source(value)

    def let(self, name: str, function: Callable[..., T], *arguments: Any, **keywords: Any) -> T:
        """Call a public function, or a method of an earlier result."""
        result = function(*arguments, **keywords)
        if (owner := getattr(function, "__self__", None)) is not None:
            called = f"qn.{owner.__name__}" if isinstance(owner, type) else self._text(owner)
        else:
            import qnlab

            called = "qn" if function.__name__ in qnlab.__all__ else f"qn.{function.__module__.split('.')[1]}"
        given = [*map(self._text, arguments), *(f"{key}={self._text(value)}" for key, value in keywords.items())]
        self._lines.append(f"{name} = {called}.{function.__name__}({', '.join(given)})")
        if not isinstance(result, Solution | Description):
            self._lines.append(f"print({name})")
        if not isinstance(result, int | float):
            self._named.append((result, name))
        return result

    def lines(self, *code: str) -> None:
        """Write down code for an answer that the panel keeps from one setting to the next."""
        self._lines += code

    def __str__(self) -> str:
        body = "\n".join(self._lines)
        return "import scipy.stats\n" * ("scipy.stats." in body) + f"import qnlab as qn\n\n{body}\n"
