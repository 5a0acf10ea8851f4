"""Run calls of the plain API while writing them down, so that "Show code" is the code that made the picture."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ...analysis.papers.flow_equations import FlowEquations
from ...model.description import Description, source
from ...model.network import Network
from ...results.solution import Solution

T = TypeVar("T")


class Script:
    def __init__(self, network: Network | None, known: Mapping[str, Any] | None = None) -> None:
        self._lines: list[str] = [] if network is None else [f"net = {source(network)}"]
        self._named = [(value, name) for name, value in (known or {"net": network}).items() if value is not None]

    def extend(self, other: "Script") -> None:
        """Take over the code of answers that were kept from an earlier setting."""
        self._lines += other._lines

    def _text(self, value: Any) -> str:
        return next((name for known, name in reversed(self._named) if known is value), None) or source(value)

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
        if not isinstance(result, Solution | Description | FlowEquations):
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
