"""Read qnlab's TOML format. Keywords may be in any letter case; names are taken as they are."""

import inspect
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ...errors import ModelError
from ...inputs import checks
from ...model.network import Network
from ...model.parts.chains import ClosedChain, OpenChain
from ...model.parts.station import Acceptance, Station
from .schema import DISCIPLINES, RULES, SERVICES, VERSION

_STRINGS_AND_COMMENTS = re.compile(r'"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|#.*')
_TIGHT_COMMA = re.compile(r"(?<![\w.])\d+,\d+(?![\w.])")


def _refuse_decimal_commas(text: str) -> None:
    """``[1,2,3]`` is three numbers, but ``mean = 0,5`` and ``[0,5, 1]`` are not what they seem."""
    for number, line in enumerate(text.split("\n"), 1):
        bare = _STRINGS_AND_COMMENTS.sub('""', line)
        for match in _TIGHT_COMMA.finditer(bare):
            start, end = max(bare.rfind(mark, 0, match.start()) for mark in "[="), bare.find("]", match.end())
            if bare[start : start + 1] == "=" or ", " in bare[max(start, 0) : end if end > 0 else None]:
                raise ModelError(
                    f"line {number}: {match[0]!r} looks like a number with a decimal comma. Write it with a point, "
                    "or put a space after the comma if it is two numbers."
                )
            break


def _keywords(table: Any, allowed: Iterable[str], where: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in checks.mapping(table, where, "{ key = value }").items():
        if (keyword := checks.known(key.strip().lower(), allowed, "key", where)) in found:
            raise ModelError(f"{where}: the key {keyword!r} is given twice. Keep one.")
        found[keyword] = value
    return found


def _construct(constructor: Callable[..., Any], table: Any, where: str, **readers: Callable[[Any, str], Any]) -> Any:
    signature = inspect.signature(constructor).parameters
    arguments = _keywords(table, signature, where)
    for key, parameter in signature.items():
        if key not in arguments and parameter.default is parameter.empty:
            raise ModelError(f"{where}: the key {key!r} is missing. Add it.")
    arguments = {
        key: readers[key](value, f"{where}, {key}") if key in readers else value for key, value in arguments.items()
    }
    try:
        return constructor(**arguments)
    except ModelError as error:
        raise type(error)(f"{where}: {error}") from None


def _take(table: Any, keyword: str, where: str) -> tuple[Any, dict[str, Any]]:
    """The value of one key, or None, and the rest of the table."""
    rest = dict(checks.mapping(table, where, '{ type = "exponential", mean = 0.5 }'))
    return next((rest.pop(key) for key in list(rest) if key.lower() == keyword), None), rest


def _typed(
    kinds: Mapping[str, Callable[..., Any]], table: Any, where: str, **readers: Callable[[Any, str], Any]
) -> Any:
    kind, rest = _take(table, "type", where)
    return _construct(
        kinds[checks.known(str(kind).strip().lower().replace("_", "-"), kinds, "type", where)], rest, where, **readers
    )


def _scipy(table: Any, where: str) -> Any:
    from scipy import stats

    name, rest = _take(table, "name", where)
    families = {
        key: value for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous | stats.rv_discrete)
    }
    family = families[checks.known(str(name).lower(), families, "scipy distribution", where)]
    shapes = {shape.strip().lower(): shape.strip() for shape in (family.shapes or "").split(",") if shape}
    # A few families have shapes that differ by letter case alone.
    exact = [shape.strip() for shape in (family.shapes or "").split(",")]
    arguments = {
        key if key in exact else shapes.get(key.lower(), key.lower()): checks.number(value, f"{where}: {key}")
        for key, value in rest.items()
    }
    try:
        return family(**arguments)
    except TypeError:
        raise ModelError(
            f"{where}: {name} takes {family.shapes or 'no shapes'}, loc and scale, but has {list(rest)}."
        ) from None


def _service(table: Any, where: str) -> Any:
    kind, rest = _take(table, "type", where)
    if str(kind).lower() == "scipy":
        return _scipy(rest, where)
    return _typed(SERVICES, table, where, components=lambda parts, what: checks.each(parts, what, _service))


def _key(value: Any, where: str) -> Any:
    return checks.each(value, where, checks.name) if isinstance(value, list) else checks.name(value, where)


def _entries(value: Any, length: int, form: str, where: str) -> list[list[Any]]:
    if not isinstance(value, list):
        raise ModelError(f"{where} must be a list of {form}.")
    seen = set()
    for entry in value:
        if not isinstance(entry, list) or len(entry) != length:
            raise ModelError(f"{where}: {entry!r} is not {form}. A number takes a decimal point, not a comma.")
        if (key := tuple(_key(part, where) for part in entry[:-1])) in seen:
            raise ModelError(f"{where}: {entry[:-1]!r} is listed twice. Keep one.")
        seen.add(key)
    return [[*(_key(part, where) for part in entry[:-1]), entry[-1]] for entry in value]


def _pairs(value: Any, where: str) -> Any:
    return value if isinstance(value, Mapping) else dict(_entries(value, 2, "[place, value]", where))


def _routing(value: Any, where: str) -> dict[Any, dict[Any, Any]]:
    rows: dict[Any, dict[Any, Any]] = {}
    for origin, target, probability in _entries(value, 3, "[from, to, probability]", where):
        rows.setdefault(origin, {})[target] = probability
    return rows


def _station(table: Any, where: str) -> Any:
    by_class, rest = _take(table, "service_by_class", where)
    read_service = _service
    if by_class is not None:
        if _take(rest, "service", where)[0] is not None:
            raise ModelError(f"{where} has both service and service_by_class. Keep one.")
        rest["service"] = checks.mapping(by_class, where, "{ gold = { ... } }")

        def read_service(table: Any, where: str) -> Any:
            return {name: _service(work, f"{where} of {name!r}") for name, work in table.items()}

    return _construct(
        Station,
        rest,
        where,
        service=read_service,
        discipline=lambda value, what: value if isinstance(value, str) else _typed(DISCIPLINES, value, what),
        acceptance=lambda value, what: _construct(Acceptance, value, what, per_group=_pairs),
    )


def _chain(table: Any, where: str) -> Any:
    kind = OpenChain if _take(table, "population", where)[0] is None else ClosedChain
    _keywords(table, {*inspect.signature(OpenChain).parameters, "population"}, where)
    return _construct(kind, table, where, routing=_routing, entry=_pairs, visits=_pairs, interarrival=_service)


def read_toml(text: str) -> Network:
    # Text pasted from a web page or a slide has no-break spaces. Inside a name they are part of the name.
    text = re.sub(f"{_STRINGS_AND_COMMENTS.pattern}|\xa0", lambda match: " " if match[0] == "\xa0" else match[0], text)
    _refuse_decimal_commas(text)
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        hint = " Use straight quotes." if re.search("[“”‘’]", text) else " See docs/files.md for the format."
        raise ModelError(f"This is not valid TOML: {error}.{hint}") from None
    version = _take(document, "version", "The file")[0]
    if isinstance(version, bool) or not isinstance(version, int | float) or version < 1:
        raise ModelError(
            f"The file must give its format's version as a number. Put version = {VERSION} on its first line, "
            "without quotes."
        )
    if version != VERSION:
        raise ModelError(
            f"The file has format version {version}, and this qnlab reads version {VERSION}. Upgrade qnlab."
        )
    top = _keywords(document, ["version", "notes", "station", "chain", "rule"], "The top of the file")

    def sections(kind: str, read: Callable[[Any, str], Any]) -> list[Any]:
        if not isinstance(tables := top.get(kind, []), list):
            raise ModelError(f"Start each {kind} with [[{kind}]], in double brackets.")
        return [read(table, f"{kind} {number}") for number, table in enumerate(tables, 1)]

    rules = sections("rule", lambda table, where: _typed(RULES, table, where))
    return Network(sections("station", _station), sections("chain", _chain), rules, top.get("notes", ()))
