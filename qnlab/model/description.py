"""The base of every part of a model: immutable, comparable, and printable as the code that builds it."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, ClassVar, Self, TypeVar

K = TypeVar("K")
V = TypeVar("V")

_LINE = 100


class FrozenDict(Mapping[K, V]):
    """A read-only dictionary that, unlike ``MappingProxyType``, hashes and pickles."""

    def __init__(self, items: Any = ()) -> None:
        self._items: dict[K, V] = dict(items)

    def __getitem__(self, key: K) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[K]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


class Description:
    """A value defined by the cleaned arguments of its constructor."""

    _positional: ClassVar[tuple[str, ...]] = ()
    _defaults: ClassVar[Mapping[str, Any]] = {}
    _arguments: dict[str, Any]
    _maker = ""
    """The class method that made this value, if the constructor did not."""

    @classmethod
    def _made_by(cls, maker: str, **arguments: Any) -> Self:
        made = cls.__new__(cls)
        made._derive(_maker=maker, _arguments=arguments)
        return made

    @property
    def _constructor(self) -> Any:
        return getattr(type(self), self._maker) if self._maker else type(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(self._constructor, **self._arguments), ()

    def _keep(self, **arguments: Any) -> None:
        self.__dict__.update(arguments, _arguments=arguments)

    def _derive(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def _given(self) -> dict[str, Any]:
        """The arguments that differ from their defaults."""
        return {key: value for key, value in self._arguments.items() if value != self._defaults.get(key)}

    def replace(self, **changes: Any) -> Self:
        """A copy with some constructor arguments changed."""
        return self._constructor(**{**self._arguments, **changes})

    def __setattr__(self, key: str, value: Any) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Make a new one with .replace({key}=...).")

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, type(self))
            and other._constructor == self._constructor
            and other._arguments == self._arguments
        )

    def __hash__(self) -> int:
        return hash((type(self), *self._arguments.values()))

    def __repr__(self) -> str:
        return source(self, prefix="")


class Pair(tuple[str, str]):
    """A (station, class) place. Other tuples print as lists; this one must stay a tuple."""


def recipe(value: Description) -> tuple[Callable[..., Description], dict[str, Any]]:
    """The class or class method that builds ``value``, and those of its arguments that are not the defaults."""
    return value._constructor, value._given()


def source(value: Any, prefix: str = "qn.", indent: int = 0) -> str:
    """Python code that rebuilds ``value``. Names go through ``repr``, so they stay text."""
    if isinstance(value, Description):
        opening, closing = f"{prefix}{type(value).__name__}.{value._maker}".rstrip(".") + "(", ")"
        parts = [("" if key in value._positional else f"{key}=", item) for key, item in value._given().items()]
    elif isinstance(value, Mapping):
        opening, closing, parts = "{", "}", [(f"{key!r}: ", item) for key, item in value.items()]
    elif isinstance(value, tuple | list) and not isinstance(value, Pair):
        opening, closing, parts = "[", "]", [("", item) for item in value]
    elif hasattr(value, "dist") and hasattr(value, "kwds"):
        arguments = [repr(float(a)) for a in value.args] + [f"{k}={float(a)!r}" for k, a in value.kwds.items()]
        return f"scipy.stats.{value.dist.name}({', '.join(arguments)})"
    else:
        return repr(value)
    items = [label + source(item, prefix, indent + 4) for label, item in parts]
    flat = opening + ", ".join(items) + closing
    if "\n" not in flat and (indent + len(flat) <= _LINE or all(isinstance(item, float) for _, item in parts)):
        return flat
    return opening + "".join(f"\n{' ' * (indent + 4)}{item}," for item in items) + f"\n{' ' * indent}{closing}"
