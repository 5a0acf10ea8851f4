"""Read JMVA files as real programs write them, which is not always as their schema says."""

import re
from collections.abc import Iterable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ...errors import ModelError
from ...inputs import checks
from ...model.network import Network
from ...model.parts.chains import Chain, ClosedChain, OpenChain
from ...model.parts.station import Station
from ...model.service import Exponential, ServiceTime
from .what_if import KINDS, WhatIf


def _plain(name: str) -> str:
    return name.rpartition("}")[2].lower()


def _children(parent: Element, allowed: Iterable[str], where: str) -> list[tuple[str, Element]]:
    return [(checks.known(_plain(child.tag), allowed, "element", where), child) for child in parent]


def _sections(parent: Element, required: list[str], optional: list[str], where: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for tag, child in _children(parent, required + optional, where):
        if found.setdefault(tag, child) is not child and tag != "solutions":
            raise ModelError(f"{where} has <{tag}> twice. Keep one.")
    for tag in required:
        if tag not in found:
            raise ModelError(f"{where} has no <{tag}>. Save the model again from JMVA.")
    return found


def _attributes(element: Element, required: list[str], optional: list[str], where: str) -> dict[str, str]:
    found = {
        checks.known(_plain(key), required + optional, "attribute", where): value.strip()
        for key, value in element.items()
    }
    for key in required:
        if key not in found:
            raise ModelError(f"{where} has no {key} attribute. Add it.")
    return found


def _number(text: str | None, where: str) -> float:
    text = (text or "").strip()
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text, re.ASCII):
        cause = "has a comma, which could be a decimal point or a separator" if "," in text else "is not a number"
        raise ModelError(f"{where}: {text[:40]!r} {cause}. Write plain numbers such as 0.5, with ; between several.")
    return checks.non_negative(float(text), where)


def _numbers(text: str | None, where: str) -> list[float]:
    return [_number(part, where) for part in (text or "").strip().rstrip(";").split(";")]


def _by_class(section: Element, tags: list[str], classes: list[str], where: str) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {}
    for _, child in _children(section, tags, where):
        name = checks.known(_attributes(child, ["customerclass"], [], where)["customerclass"], classes, "class", where)
        if name in found:
            raise ModelError(f"{where} lists class {name!r} twice. Keep one.")
        found[name] = _numbers("".join(child.itertext()), f"{where}, class {name!r}")
    return found


def _station(kind: str, element: Element, classes: list[str]) -> tuple[Station, dict[str, float]]:
    attributes = _attributes(element, ["name"], ["servers"], f"A <{kind}>")
    where = f"Station {attributes['name']!r}"
    parts = _sections(element, ["servicetimes", "visits"], [], where)
    times = _by_class(parts["servicetimes"], ["servicetime", "servicetimes"], classes, f"{where}: service times")
    counts = _by_class(parts["visits"], ["visit"], classes, f"{where}: visits")
    if set(times) != set(counts):
        raise ModelError(
            f"{where} has only one of a service time and a visit count for {min(set(times) ^ set(counts))!r}. Add "
            "the other."
        )
    if any(len(listed) > 1 for listed in [*counts.values(), *(times.values() if kind != "ldstation" else ())]):
        raise ModelError(f"{where} has a list where one number belongs. Only an ldstation lists its service times.")
    used = {name: listed for name, listed in times.items() if any(listed) and counts[name][0]}
    longest = max(map(len, used.values()), default=1)
    padded = np.array([listed + listed[-1:] * (longest - len(listed)) for listed in used.values()] or [[1.0]])
    if not padded.all():
        raise ModelError(f"{where} has a service time of 0 among others that are not. Give positive times.")
    speeds = padded[:, :1] / padded
    if not np.allclose(speeds, speeds[0], rtol=1e-9):
        raise ModelError(
            f"{where}: its classes slow down differently with the load, which has no product form. Scale one list "
            "from the other."
        )
    alike = len(set(padded[:, 0])) == 1
    service: dict[str, ServiceTime] = {name: Exponential(mean=listed[0]) for name, listed in used.items()}
    station = Station(
        attributes["name"],
        Exponential(mean=padded[0, 0]) if alike else service,
        "is" if kind == "delaystation" else "fcfs" if alike else "ps",
        1
        if longest > 1 or kind == "delaystation"
        else checks.whole(_number(attributes.get("servers", "1"), f"{where}: servers"), f"{where}: servers", 1),
        speeds[0].tolist() if longest > 1 else None,
    )
    return station, {name: counts[name][0] for name in used}


def _parse(text: str) -> Element:
    if re.search(r"<!\s*ENTITY", text, re.IGNORECASE):
        raise ModelError(
            "The file declares XML entities, which no JMVA file needs and which can exhaust memory. Remove them."
        )
    try:
        root = ElementTree.fromstring(
            re.sub(r"^\s*<\?xml[^>]*\?>", lambda m: "\n" * m[0].count("\n"), text, flags=re.IGNORECASE)
        )
    except ElementTree.ParseError as error:
        raise ModelError(f"This is not valid XML: {error}. Save the model again from JMVA.") from None
    if _plain(root.tag) != "model":
        raise ModelError(
            f"The file holds <{_plain(root.tag)}>, and not a JMVA <model>. In JMT, open it in JMVA and save it there."
        )
    return root


def read_jmva(text: str) -> tuple[Network, WhatIf | None]:
    """Stored results are passed over, since they can be stale."""
    top = _sections(_parse(text), ["parameters"], ["description", "algparams", "whatif", "solutions"], "The model")
    parts = _sections(top["parameters"], ["classes", "stations"], ["referencestation"], "<parameters>")
    classes = [
        _attributes(element, ["name", "population" if kind == "closedclass" else "rate"], ["priority"], f"A <{kind}>")
        for kind, element in _children(parts["classes"], ["closedclass", "openclass"], "<classes>")
    ]
    kinds = _children(parts["stations"], ["delaystation", "listation", "ldstation"], "<stations>")
    stations = [_station(kind, element, [given["name"] for given in classes]) for kind, element in kinds]
    chains: list[Chain] = []
    for given in classes:
        name, where = given["name"], f"Class {given['name']!r}"
        visits = {station.name: counts[name] for station, counts in stations if name in counts}
        if "rate" in given:
            chains.append(OpenChain(name, _number(given["rate"], f"{where}: rate"), visits=visits))
        else:
            chains.append(
                ClosedChain(
                    name,
                    checks.whole(_number(given["population"], f"{where}: population"), f"{where}: population"),
                    visits=visits,
                )
            )
    net = Network([station for station, _ in stations], chains)
    if "whatif" not in top:
        return net, None
    given = _attributes(top["whatif"], ["type", "values"], ["classname", "stationname"], "<whatIf>")
    quantity, values = (
        KINDS[checks.known(given["type"].lower(), KINDS, "type", "<whatIf>")],
        _numbers(given["values"], "<whatIf> values"),
    )
    return net, WhatIf(net, quantity, tuple(values), given.get("classname") or None, given.get("stationname"))
