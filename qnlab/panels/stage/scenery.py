"""All that stands still on the stage, as plain data for the browser and for the still picture.

The stations and arrows stand where the diagram's own plan and layout put them. Inside a station, jobs stand in a line
that runs from the door on the left to the servers on the right. Lengths are in pixels.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field

import numpy as np

from ...errors import TooLargeError
from ...model.diagram.layout import Layout, Point, Rectangle, lay_out
from ...model.diagram.plan import Box, clipped, in_words, plan
from ...model.network import Network, structure_of
from ...model.parts.discipline import label
from ...model.parts.station import Station
from ...model.structure import WORLD, Structure
from ...results import marks
from .instants import VIEWPOINTS

MOST_STATIONS, MOST_MOVES, MOST_JOBS = 30, 5000, 10_000

SHAPES = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D", "cross": "P", "wedge": "v"}
"""Each with its matplotlib marker."""
_COLOURS = [
    ("#2F5597", "#8FB4F2"),
    ("#B0367F", "#F08FC6"),
    ("#12786B", "#56CDB8"),
    ("#8F6A00", "#E3C34F"),
    ("#6A45B5", "#B9A0F5"),
    ("#55606E", "#C2CAD4"),
    ("#8C4A26", "#D9A283"),
]
"""On a light and on a dark ground. They are one more than the shapes, which makes 42 different looks."""
_KINDS = {
    "fcfs": ("line", "first come, first served"),
    "random": ("shuffle", "served in random order"),
    "lcfs-pr": ("stack", "the newest job interrupts"),
    "ps": ("shared", "all share the service"),
    "is": ("room", "a server for everyone"),
}
_WIDTHS = {1: 270, 2: 216, 3: 186, 4: 150}
"""Of a station, by the number of columns."""
_PADDING, _TEXT_ROWS, _PITCH, _RING_PITCH, _SERVER = 8, 40, 15, 20, 12.5
_MOST_LABELS, _LONGEST_LABEL = 4, 5


@dataclass(frozen=True)
class Words:
    """What things are called on the stage."""

    job: str = "job"
    jobs: str = "jobs"
    unit: str = ""
    """Of time, such as "min"."""
    time_scale: float = 1.0
    """How many of those one unit of the model's time is."""
    rename: Callable[[str], str] = field(default=str, compare=False)
    """From a station's or a class's name in the model to the one that is shown."""


@dataclass(frozen=True)
class Seats:
    """The inside of a station."""

    servers: list[Point]
    radius: float
    places: list[Point] = field(default_factory=list)
    """In the line, from the front."""
    lane: tuple[float, float, float, float] | None = None
    pie: Point | None = None
    """The centre of a server that is shared."""


@dataclass(frozen=True)
class Look:
    name: str
    label: str
    shape: str
    colours: tuple[str, str]


def require_watchable(structure: Structure) -> None:
    sizes = {
        "stations": (len(structure.stations), MOST_STATIONS),
        "jobs": (int(structure.start.sum()), MOST_JOBS),
        "routes": (int(np.count_nonzero(structure.routing)), MOST_MOVES),
    }
    for what, (size, most) in sizes.items():
        if size > most:
            raise TooLargeError(
                f"This network has {size:,} {what}, and at most {most:,} can be watched. "
                f"Watch one with fewer {what}, or use solve() for its numbers."
            )


class Scenery:
    def __init__(self, network: Network, words: Words) -> None:
        self.structure = structure = structure_of(network)
        require_watchable(structure)
        self.words = words
        self.labels = [clipped(words.rename(name)) for name in structure.station_names]
        self.kinds = [_manner(station)[0] for station in structure.stations]
        self._boxes = plan(structure, every_route=True)
        self.layout = self._lay_out()
        self.seats = list(map(_seats, structure.stations, self.kinds, self.layout.frames, self._room()))
        shown = [structure.shown_class[job_class] for _, job_class in structure.places]
        names = list(dict.fromkeys(shown))
        self.class_of = [names.index(name) for name in shown]
        """By place, the number of the look of its jobs."""
        self.classes = [
            Look(name, words.rename(name), list(SHAPES)[number % len(SHAPES)], _COLOURS[number % len(_COLOURS)])
            for number, name in enumerate(names)
        ]

    def _room(self) -> list[float]:
        return [station.capacity or math.inf for station in self.structure.stations]

    def _lay_out(self) -> Layout:
        """The diagram's layout, with larger boxes and only those labels that are short."""
        boxes = []
        for box in self._boxes:
            is_plain = len(box.arrows) <= _MOST_LABELS and all(len(t) <= _LONGEST_LABEL for t in box.arrows.values())
            arrows = box.arrows if is_plain else dict.fromkeys(box.arrows, "")
            boxes.append(Box(box.name, [], ["in"] if box.arrivals else [], arrows, box.band, box.column))
        columns = max(box.column for box in boxes) + 1
        heights = [_height(station, kind) for station, kind in zip(self.structure.stations, self.kinds, strict=True)]
        return lay_out(boxes, [(_WIDTHS[columns], height) for height in heights], entrance=120 - 19 * columns)

    def caption(self, index: int) -> str:
        """How a station serves, in plain words."""
        station = self.structure.stations[index]
        if not len(self.structure.places_at[index]):
            return "never visited"
        _, how = _manner(station)
        has_servers = station.servers > 1 and station.discipline != "is"
        facts = [f"{station.servers} servers"] * has_servers + [f"room for {station.capacity}"] * bool(station.capacity)
        room = self.layout.frames[index].right - self.layout.frames[index].left
        full = " · ".join([how.replace("job", self.words.job), *facts])
        return full if 5.1 * len(full) < room - 16 else " · ".join([label(station.discipline), *facts])

    def for_the_browser(self, run: int) -> dict[str, object]:
        structure, moves = self.structure, self.structure.moves
        station_of = np.append(structure.station_of, WORLD)
        columns = {
            "origin": moves.origin,
            "target": moves.target,
            "from": station_of[moves.origin],
            "to": station_of[moves.target],
            "accepted": moves.accepted,
        }
        starting = np.repeat(np.arange(structure.size), structure.start).tolist()
        return {
            "run": run,
            "width": self.layout.width,
            "height": self.layout.height,
            "stations": [self._station(index) for index in range(len(structure.stations))],
            "arrows": [asdict(arrow) for arrow in self.layout.arrows],
            "classes": [asdict(look) for look in self.classes],
            "places": [
                {"station": int(station), "kind": kind}
                for station, kind in zip(structure.station_of, self.class_of, strict=True)
            ],
            "moves": [{key: column[move].item() for key, column in columns.items()} for move in range(len(moves))],
            "instants": {name: self._instant(name) for name in VIEWPOINTS},
            # Until the simulator has spoken, the jobs stand where they start, with no work yet.
            "start": [(number, place, 0, 0) for number, place in enumerate(starting, 1)],
            "colours": {"time": marks.EQUILIBRIUM.colour, "rejected": marks.REJECTED.colour},
            "words": {"job": self.words.job, "jobs": self.words.jobs, "unit": self.words.unit},
            "calmSpeed": self.calm_speed,
            "inWords": self.words.rename(in_words(structure, self._boxes)),
        }

    @property
    def calm_speed(self) -> float:
        """Events a second at which the eye can follow this network."""
        return {1: 1.0, 2: 1.0, 3: 1.5, 4: 2.0, 5: 2.0, 6: 3.0, 7: 3.0}.get(len(self.labels), 5.0)

    def _station(self, index: int) -> dict[str, object]:
        station, frame = self.structure.stations[index], self.layout.frames[index]
        return asdict(self.seats[index]) | {
            "name": station.name,
            "label": self.labels[index],
            "caption": self.caption(index),
            "kind": self.kinds[index],
            "capacity": station.capacity,
            "frame": (frame.left, frame.top, frame.right, frame.bottom),
        }

    def _instant(self, name: str) -> dict[str, object]:
        viewpoint, moves = VIEWPOINTS[name], self.structure.moves
        masks = [moves.matching(viewpoint.at(station, None)) for station in self.structure.station_names]
        return {
            "moves": [np.flatnonzero(mask).tolist() for mask in masks],
            "isLeaving": name == "outputs",
            "label": f"{self.words.jobs} {viewpoint.label}",
            "adjective": viewpoint.adjective,
            "verb": viewpoint.verb,
            "colour": viewpoint.mark.colour,
            "textColour": "#fff" if viewpoint.mark in (marks.INPUT, marks.OUTPUT) else "#111",
            "shape": next(shape for shape, marker in SHAPES.items() if marker == viewpoint.mark.marker),
        }


def _manner(station: Station) -> tuple[str, str]:
    """How a station is drawn, and its discipline in plain words. One that a user wrote is drawn as a shared server."""
    discipline = station.discipline
    return _KINDS[discipline] if isinstance(discipline, str) else ("shared", clipped(label(discipline)))


def _rows_of_servers(station: Station, kind: str) -> int:
    return 2 if kind == "room" or (kind in ("line", "shuffle") and station.servers > 1) else 1


def _height(station: Station, kind: str) -> float:
    return _TEXT_ROWS + (2 * _RING_PITCH + 4 if _rows_of_servers(station, kind) == 2 else 2 * _SERVER + 3)


def _seats(station: Station, kind: str, frame: Rectangle, capacity: float) -> Seats:
    left, right, y = frame.left + _PADDING, frame.right - _PADDING, frame.middle + 1
    if _rows_of_servers(station, kind) == 1:
        servers, radius, line_end = [(right - _SERVER, y)], _SERVER, right - 2 * _SERVER - 4
    else:
        # Servers fill columns of two from the right. Where jobs can wait too, the line keeps half of the room.
        has_line = kind != "room" and capacity > station.servers
        most = 2 * int((right - left) / (2 if has_line else 1) // (_RING_PITCH + 1))
        count = int(min(most, capacity if kind == "room" else station.servers))
        servers = [
            (right - 10 - (_RING_PITCH + 1) * (number // 2), y + (_RING_PITCH + 1) * (number % 2 - 0.5))
            for number in range(count)
        ]
        radius, line_end = 9, servers[-1][0] - 14
        if not has_line:
            return Seats(servers, radius)

    pitch = _PITCH if kind in ("line", "shuffle") else _RING_PITCH
    is_shared = kind == "shared"
    count = int(min((line_end - left - 7) // pitch, capacity - (0 if is_shared else len(servers))))
    places = [(line_end - 11 - pitch * number, y) for number in range(count)]
    lane = (places[-1][0] - 11, y - 11, line_end, y + 11) if places else None
    return Seats([] if is_shared else servers, radius, places, lane, servers[0] if is_shared else None)
