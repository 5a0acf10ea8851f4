"""What a network's diagram shows: a box for each station on a grid, and labelled arrows."""

from dataclasses import dataclass, field

import numpy as np

from ..parts.chains import ClosedChain, OpenChain, arrival_rates
from ..parts.discipline import label
from ..structure import WORLD, Structure

_COLUMNS = 4
_LONGEST_TEXT = 26


@dataclass
class Box:
    name: str
    lines: list[str]
    arrivals: list[str] = field(default_factory=list)
    arrows: dict[int, str] = field(default_factory=dict)
    """The label of the arrow to each station, or to WORLD."""
    band: int = 0
    """A long line of stations wraps, as text does. This is the line that the box is on."""
    column: int = 0


def clipped(text: str, longest: int = _LONGEST_TEXT) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"


def _details(structure: Structure, index: int) -> list[str]:
    station, places = structure.stations[index], structure.places_at[index]
    servers = f", {station.servers} servers" if station.servers > 1 and station.discipline != "is" else ""
    lines = [clipped(label(station.discipline)) + servers]
    if not len(places):
        return [*lines, "never visited"]
    low, high = structure.mean_work[places].min(), structure.mean_work[places].max()
    lines.append(f"mean {low:.3g}" + (f" to {high:.3g}" if high > low else ""))
    if not all(structure.service[place].is_exponential for place in places):
        lines.append("not exponential")
    lines += [f"room for {station.capacity}"] if station.capacity else []
    lines += ["may reject"] if station.acceptance else []
    lines += ["speed varies"] if len(station.speed or ()) > 1 or station.class_speed else []
    lines += [f"speed {station.speed[0]:.3g}"] if station.speed and len(station.speed) == 1 else []
    return lines


def _arrival_text(chain: OpenChain, share: float) -> str:
    rates = arrival_rates(chain)
    return f"rate {rates[0] * share:.3g}" if len(rates) == 1 else f"rate ≤ {max(rates) * share:.3g}"


def plan(structure: Structure, every_route: bool = False) -> list[Box]:
    """A box for each station. A chain that is given by its visits has arrows only with ``every_route``."""
    boxes = [Box(name, _details(structure, index)) for index, name in enumerate(structure.station_names)]
    chances: dict[tuple[int, int], dict[str, float]] = {}
    visitors: list[int] = [0] * len(boxes)
    for number, chain in enumerate(structure.chains):
        tag = f"{clipped(chain.name)}: " if len(structure.chains) > 1 else ""
        for index in np.unique(structure.station_of[structure.chain_of == number]):
            places = structure.places_at[index][structure.chain_of[structure.places_at[index]] == number]
            if chain.visits is not None and not every_route:
                given = sum(
                    v for p, v in chain.visits.items() if (p if isinstance(p, str) else p[0]) == boxes[index].name
                )
                boxes[index].lines.append(f"{tag}visits {given:.3g}")
                continue
            visitors[index] += 1
            weights = structure.visits[places] / structure.visits[places].sum()
            onward = np.bincount(structure.station_of, weights @ structure.routing[places], len(boxes))
            for target, chance in [*enumerate(onward), (WORLD, weights @ structure.exit[places])]:
                if chance > 0:
                    chances.setdefault((int(index), target), {})[clipped(chain.name)] = float(chance)
            if isinstance(chain, OpenChain) and (share := structure.entry[places].sum()):
                boxes[index].arrivals.append(tag + _arrival_text(chain, share))
    for (origin, target), by_chain in chances.items():
        texts = {name: f"{chance:.3g}" for name, chance in by_chain.items()}
        if len(set(texts.values())) == 1 and len(texts) == visitors[origin]:
            text = next(iter(texts.values()))
            boxes[origin].arrows[target] = "" if text == "1" else text
        else:
            boxes[origin].arrows[target] = ", ".join(f"{name}: {text}" for name, text in texts.items())
    _arrange(boxes)
    return boxes


def _arrange(boxes: list[Box]) -> None:
    """Columns by distance from where jobs come in; a long line of stations wraps on to further bands."""
    depth = {index: 0 for index, box in enumerate(boxes) if box.arrivals}
    queue = list(depth)
    while len(depth) < len(boxes):
        if not queue:
            first = next(index for index in range(len(boxes)) if index not in depth)
            depth[first] = max(depth.values(), default=-1) + 1
            queue.append(first)
        origin = queue.pop(0)
        for target in boxes[origin].arrows:
            if target != WORLD and target not in depth:
                depth[target] = depth[origin] + 1
                queue.append(target)
    for index, level in depth.items():
        boxes[index].band, boxes[index].column = divmod(level, _COLUMNS)


def caption(structure: Structure) -> list[str]:
    lines = []
    for number, chain in enumerate(structure.chains):
        if isinstance(chain, ClosedChain):
            kind = f"closed, population {chain.population}"
        else:
            kind = "open" + (f", {_arrival_text(chain, 1)}" if chain.visits else "")
            kind += f", at least {chain.min_jobs}" if chain.min_jobs else ""
            kind += "" if chain.max_jobs is None else f", at most {chain.max_jobs}"
        classes = {structure.places[place][1] for place in np.flatnonzero(structure.chain_of == number)}
        kind += f"; arrows average its {len(classes)} classes" if len(classes) > 1 and not chain.visits else ""
        lines.append(f"{clipped(chain.name)}: {kind}")
    return lines


def in_words(structure: Structure, boxes: list[Box]) -> str:
    """The diagram's text equivalent."""
    sentences = caption(structure)
    for box in boxes:
        onward = [
            ("out" if to == WORLD else f"to {boxes[to].name}") + f" {text}".rstrip() for to, text in box.arrows.items()
        ]
        sentences.append(
            f"{box.name}: " + ", ".join([*box.lines, *(f"arrivals {text}" for text in box.arrivals), *onward])
        )
    return "Network diagram. " + ". ".join(sentences) + "."
