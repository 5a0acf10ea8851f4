"""Read JMVA files as real programs write them, which is not always as their schema says.

JMVA is the mean value analysis tool of the Java Modelling Tools. A file gives, for each class and station, a number of
visits and a mean service time, and no routing. Each class becomes a chain given by ``visits=``. A delay station becomes
an infinite server. Any other is FCFS if all classes have one mean, and else PS, so that it keeps product form. A
load-dependent station lists its times t(1), t(2), ... by queue length, which become the speeds t(1) / t(n).
"""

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
from ...numerics.arrays import Floats, held
from .what_if import QUANTITIES, WhatIf


def _plain(name: str) -> str:
    """A tag or attribute without its namespace, in lower case."""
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


def _whole(text: str, where: str, least: int = 0) -> int:
    return checks.whole(_number(text, where), where, least)


def _numbers(text: str | None, where: str) -> list[float]:
    return [_number(part, where) for part in (text or "").strip().rstrip(";").split(";")]


def _by_class(section: Element, tags: list[str], classes: list[str], where: str) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {}
    for _, child in _children(section, tags, where):
        attributes = _attributes(child, ["customerclass"], [], where)
        name = checks.known(attributes["customerclass"], classes, "class", where)
        if name in found:
            raise ModelError(f"{where} lists class {name!r} twice. Keep one.")
        found[name] = _numbers("".join(child.itertext()), f"{where}, class {name!r}")
    return found


def _time_table(times: list[list[float]], where: str) -> Floats:
    """Service times with a row for each class, and a column for each queue length. A short list's last time holds."""
    if not times:
        return np.ones((1, 1))
    lengths = np.arange(max(map(len, times)))
    table = np.array([held(listed, lengths) for listed in times])
    if not table.all():
        raise ModelError(f"{where} has a service time of 0 among others that are not. Give positive times.")
    return table


def _speeds(table: Floats, where: str) -> list[float]:
    """t(1) / t(n) for each queue length n, which must be the same for all classes."""
    speeds = table[:, :1] / table
    if not np.allclose(speeds, speeds[0], rtol=1e-9):
        raise ModelError(
            f"{where}: its classes slow down differently with the load, which has no product form. "
            "Scale one list from the other."
        )
    return speeds[0].tolist()


def _station(tag: str, element: Element, classes: list[str]) -> tuple[Station, dict[str, float]]:
    """The station, and the visits of each class that it serves."""
    attributes = _attributes(element, ["name"], ["servers"], f"A <{tag}>")
    name, where = attributes["name"], f"Station {attributes['name']!r}"
    parts = _sections(element, ["servicetimes", "visits"], [], where)
    times = _by_class(parts["servicetimes"], ["servicetime", "servicetimes"], classes, f"{where}: service times")
    visits = _by_class(parts["visits"], ["visit"], classes, f"{where}: visits")
    if unmatched := set(times) ^ set(visits):
        raise ModelError(
            f"{where} has only one of a service time and a visit count for {min(unmatched)!r}. Add the other."
        )
    single_numbers = list(visits.values())
    if tag != "ldstation":
        single_numbers += times.values()
    if any(len(listed) > 1 for listed in single_numbers):
        raise ModelError(f"{where} has a list where one number belongs. Only an ldstation lists its service times.")

    served = [job_class for job_class in times if any(times[job_class]) and visits[job_class][0]]
    table = _time_table([times[job_class] for job_class in served], where)
    speeds, means = _speeds(table, where), table[:, 0]
    service: ServiceTime | dict[str, ServiceTime]
    if len(set(means)) == 1:
        service, discipline = Exponential(mean=means[0]), "fcfs"
    else:
        service = {job_class: Exponential(mean=mean) for job_class, mean in zip(served, means, strict=True)}
        discipline = "ps"

    is_delay, depends_on_load = tag == "delaystation", len(speeds) > 1
    if is_delay:
        station = Station(name, service, "is")
    elif depends_on_load:
        station = Station(name, service, discipline, speed=speeds)
    else:
        servers = _whole(attributes.get("servers", "1"), f"{where}: servers", 1)
        station = Station(name, service, discipline, servers)
    return station, {job_class: visits[job_class][0] for job_class in served}


def _chain(attributes: dict[str, str], stations: list[tuple[Station, dict[str, float]]]) -> Chain:
    name, where = attributes["name"], f"Class {attributes['name']!r}"
    visits = {station.name: by_class[name] for station, by_class in stations if name in by_class}
    if "rate" in attributes:
        return OpenChain(name, _number(attributes["rate"], f"{where}: rate"), visits=visits)
    return ClosedChain(name, _whole(attributes["population"], f"{where}: population"), visits=visits)


def _what_if(element: Element, net: Network) -> WhatIf:
    given = _attributes(element, ["type", "values"], ["classname", "stationname"], "<whatIf>")
    quantity = QUANTITIES[checks.known(given["type"].lower(), QUANTITIES, "type", "<whatIf>")]
    values = _numbers(given["values"], "<whatIf> values")
    return WhatIf(net, quantity, tuple(values), given.get("classname") or None, given.get("stationname"))


def _parse(text: str) -> Element:
    if re.search(r"<!\s*ENTITY", text, re.IGNORECASE):
        raise ModelError(
            "The file declares XML entities, which no JMVA file needs and which can exhaust memory. Remove them."
        )
    # The text is decoded already, so its declaration can only mislead. Its lines stay, to keep errors' line numbers.
    text = re.sub(r"^\s*<\?xml[^>]*\?>", lambda match: "\n" * match[0].count("\n"), text, flags=re.IGNORECASE)
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise ModelError(f"This is not valid XML: {error}. Save the model again from JMVA.") from None
    if _plain(root.tag) != "model":
        raise ModelError(
            f"The file holds <{_plain(root.tag)}>, and not a JMVA <model>. In JMT, open it in JMVA and save it there."
        )
    return root


def read_jmva(text: str) -> tuple[Network, WhatIf | None]:
    """The network in a JMVA file, and its what-if section if any. Stored results can be stale, and are passed over."""
    top = _sections(_parse(text), ["parameters"], ["description", "algparams", "whatif", "solutions"], "The model")
    parts = _sections(top["parameters"], ["classes", "stations"], ["referencestation"], "<parameters>")

    classes = []
    for tag, element in _children(parts["classes"], ["closedclass", "openclass"], "<classes>"):
        required = ["name", "population" if tag == "closedclass" else "rate"]
        classes.append(_attributes(element, required, ["priority"], f"A <{tag}>"))
    class_names = [attributes["name"] for attributes in classes]

    elements = _children(parts["stations"], ["delaystation", "listation", "ldstation"], "<stations>")
    stations = [_station(tag, element, class_names) for tag, element in elements]
    chains = [_chain(attributes, stations) for attributes in classes]
    net = Network([station for station, _ in stations], chains)
    return net, _what_if(top["whatif"], net) if "whatif" in top else None
