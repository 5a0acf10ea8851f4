"""Write a JMVA file. It holds visits and mean times, which fix the means of a product-form network and nothing more."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from ...errors import ModelError
from ...model.diagnosis import broken_assumptions
from ...model.network import Network, structure_of
from ...model.parts.chains import ClosedChain, arrival_rates
from ...model.parts.station import Station


def _obstacle(net: Network) -> str | None:
    structure = structure_of(net)
    if problems := broken_assumptions(structure):
        return problems[0]
    if structure.blocks.any() or net.rules or any(admission.recurrent.size > 1 for admission in structure.admissions):
        return "It has blocking, or arrivals or speeds that depend on a population."
    for part in (*net.stations, *net.chains):
        if not part.name.isprintable() or part.name != part.name.strip():
            return f"The name {part.name!r} has characters that XML would change."
    for station in net.stations:
        if station.class_speed or (len(station.speed or ()) > 1 and not structure.is_closed.all()):
            return f"Station {station.name!r} has a speed that depends on a class, or on open chains' jobs."
    return None


def _station(parent: Element, net: Network, station: Station) -> None:
    varies = len(station.speed or ()) > 1
    kind = "ldstation" if varies else "delaystation" if station.discipline == "is" else "listation"
    element = SubElement(parent, kind, name=station.name)
    if kind != "delaystation":
        element.set("servers", str(1 if varies else station.servers))
    efforts = station.effort(
        np.arange(1, max(structure_of(net).most_jobs.sum(), 2) + 1, dtype=int) if varies else np.ones(1, dtype=int)
    )
    times, visits = SubElement(element, "servicetimes"), SubElement(element, "visits")
    structure = structure_of(net)
    for number, chain in enumerate(net.chains):
        own = (structure.chain_of == number) & (structure.station_of == net.stations.index(station))
        count = float(structure.visits[own].sum())
        mean = float(structure.visits[own] / count @ structure.mean_work[own]) if count else 0.0
        if chain.visits:
            count *= sum(chain.visits.values()) / float(structure.visits[structure.chain_of == number].sum())
        time = SubElement(times, "servicetimes" if varies else "servicetime", customerclass=chain.name)
        time.text = ";".join(repr(float(mean / effort)) for effort in efforts)
        SubElement(visits, "visit", customerclass=chain.name).text = f"{count:.15g}"


def write_jmva(net: Network) -> str:
    if reason := _obstacle(net):
        raise ModelError(f"A JMVA file cannot hold this model. {reason} Save it as .toml instead.")
    root = Element(
        "model",
        {"xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance", "xsi:noNamespaceSchemaLocation": "JMTmodel.xsd"},
    )
    parameters = SubElement(root, "parameters")
    classes = SubElement(parameters, "classes", number=str(len(net.chains)))
    stations = SubElement(parameters, "stations", number=str(len(net.stations)))
    references = SubElement(parameters, "ReferenceStation", number=str(len(net.chains)))
    for number, chain in enumerate(net.chains):
        if isinstance(chain, ClosedChain):
            SubElement(classes, "closedclass", name=chain.name, population=str(chain.population))
        else:
            SubElement(classes, "openclass", name=chain.name, rate=repr(arrival_rates(chain)[0]))
        SubElement(
            references,
            "Class",
            name=chain.name,
            refStation=structure_of(net).places[int(np.argmax(structure_of(net).chain_of == number))][0],
        )
    for station in net.stations:
        _station(stations, net, station)
    algorithm = SubElement(root, "algParams")
    SubElement(algorithm, "algType", maxSamples="10000", name="MVA", tolerance="1.0E-7")
    SubElement(algorithm, "compareAlgs", value="false")
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"
