"""Draw a network as SVG. It needs no plotting library, so a panel can redraw it on every slider step."""

import base64
from collections.abc import Mapping
from html import escape

from ..parts.station import OUTSIDE
from ..structure import WORLD, Structure
from .plan import Box, caption, clipped, in_words, plan

_INK = "#333a42"
_CHARACTER, _LINE, _TRACK, _MARGIN = 6.7, 15, 9, 10


def _text(x: float, y: float, text: str, extra: str = "") -> str:
    printable = "".join(character for character in text if character.isprintable())
    return f'<text x="{x:.0f}" y="{y:.0f}" {extra}>{escape(printable)}</text>'


def _width(texts: list[str]) -> float:
    return _CHARACTER * max(map(len, texts), default=0)


def _out_label(target: int, text: str) -> str:
    return f"{text} out".strip() if target == WORLD else text


class _Drawing:
    """Arrows to the next column are curves. All others to one station join a lane that runs between the rows."""

    def __init__(self, boxes: list[Box], moving: tuple[str, str] | None) -> None:
        self.boxes, self._moving = boxes, moving
        columns, rows = (range(max(getattr(box, side) for box in boxes) + 1) for side in ("column", "row"))
        self.lane_row: dict[int, int] = {}
        self.leaving: list[list[int]] = [[] for _ in columns]
        for box in boxes:
            for target in box.arrows:
                if self._needs_lane(box, target):
                    self.lane_row[target] = max(self.lane_row.get(target, 0), box.row)
                    self.leaving[box.column] += [target] * (target not in self.leaving[box.column])
        self.entering = [[target for target in self.lane_row if boxes[target].column == column] for column in columns]
        self.left, self.right, self.labels_end = [], [], []
        x = _MARGIN + _width([text for box in boxes for text in box.arrivals])
        for column in columns:
            here = [box for box in boxes if box.column == column]
            self.left.append(x + 22 + _TRACK * len(self.entering[column]))
            texts = [text for box in here for text in (clipped(box.name) + "  ", *box.lines)]
            self.right.append(self.left[-1] + max(_width(texts) + 10, 64))
            self.labels_end.append(
                self.right[-1] + 12 + _width([_out_label(*a) for box in here for a in box.arrows.items()])
            )
            fans_out = any(b.column == column + 1 and b.row > 0 for b in boxes)
            x = self.labels_end[-1] + _TRACK * len(self.leaving[column]) + 26 * fans_out
        self.width = x + _MARGIN + 8
        self.top, self.bottom, self.lane = [], [], {}
        y = float(_MARGIN)
        for row in rows:
            tallest = max(max(len(box.lines) + 1.7, len(box.arrows) * 1.2) for box in boxes if box.row == row)
            self.top.append(y)
            self.bottom.append(y := y + _LINE * tallest)
            for target in (target for target, lane_row in self.lane_row.items() if lane_row == row):
                self.lane[target] = y = y + 12
            y += 14
        self.height = y

    def _arrow(self, path: str, origin: str, target: str) -> str:
        line = f'<path d="{path}" fill="none" stroke="{_INK}" stroke-width="1.3" marker-end="url(#tip)"/>'
        if (origin, target) != self._moving:
            return line
        return line + f'<circle r="6" fill="#D55E00"><animateMotion path="{path}" dur="0.5s" fill="freeze"/></circle>'

    def _needs_lane(self, box: Box, target: int) -> bool:
        return target != WORLD and self.boxes[target].column != box.column + 1

    def middle(self, box: Box) -> float:
        return (self.top[box.row] + self.bottom[box.row]) / 2

    def station(self, box: Box, fill: str) -> str:
        left, right, top = self.left[box.column], self.right[box.column], self.top[box.row]
        centred, first = 'text-anchor="middle"', self.middle(box) - _LINE * len(box.lines) / 2 + 4
        parts = [
            f'<rect x="{left:.0f}" y="{top:.0f}" width="{right - left:.0f}" height="{self.bottom[box.row] - top:.0f}" '
            f'rx="6" fill="{fill}" stroke="{_INK}" stroke-width="1.3"/>',
            _text((left + right) / 2, first, clipped(box.name), centred + ' font-weight="bold"'),
            *(_text((left + right) / 2, first + _LINE * i, line, centred) for i, line in enumerate(box.lines, 1)),
        ]
        if box.arrivals:
            parts.append(self._arrow(f"M{_MARGIN},{self.middle(box):.0f}H{left:.0f}", OUTSIDE, box.name))
            parts += [_text(_MARGIN, self.middle(box) - 5 - _LINE * i, text) for i, text in enumerate(box.arrivals)]
        return "".join(parts)

    def arrows(self, box: Box) -> str:
        def from_top(target: int) -> tuple[bool, int]:
            return self._needs_lane(box, target), -1 if target == WORLD else self.boxes[target].row

        parts, right, labels_end = [], self.right[box.column], self.labels_end[box.column]
        for slot, target in enumerate(sorted(box.arrows, key=from_top)):
            y = self.middle(box) + (slot - (len(box.arrows) - 1) / 2) * 1.2 * _LINE + 4 * (len(box.arrows) > 1)
            parts.append(_text(right + 5, y - 4, _out_label(target, box.arrows[target])))
            path = f"M{right:.0f},{y:.0f}"
            if target == WORLD:
                parts.append(self._arrow(f"{path}H{labels_end + 4:.0f}", box.name, OUTSIDE))
                continue
            column, end = self.boxes[target].column, self.middle(self.boxes[target])
            if self._needs_lane(box, target):
                down = labels_end + _TRACK * self.leaving[box.column].index(target)
                up = self.left[column] - 16 - _TRACK * self.entering[column].index(target)
                path += f"H{down:.0f}V{self.lane[target]:.0f}H{up:.0f}V{end:.0f}"
            else:
                start, stop = labels_end - 6, self.left[column] - 10
                bend = (start + stop) / 2
                path += f"H{start:.0f}C{bend:.0f},{y:.0f} {bend:.0f},{end:.0f} {stop:.0f},{end:.0f}"
            parts.append(self._arrow(f"{path}H{self.left[column]:.0f}", box.name, self.boxes[target].name))
        return "".join(parts)


def diagram_html(
    structure: Structure,
    annotations: Mapping[str, tuple[str, str]] | None = None,
    moving: tuple[str, str] | None = None,
) -> str:
    """An ``<img>``, which JupyterLab shows even in an untrusted notebook.

    ``annotations`` gives stations further lines of text and a fill colour. A job travels along the arrow ``moving``.
    """
    boxes, annotations = plan(structure), annotations or {}
    for box in boxes:
        box.lines += annotations[box.name][0].split("\n") if box.name in annotations else []
    drawing, lines = _Drawing(boxes, moving), caption(structure)
    width, height = max(drawing.width, _width(lines) + 2 * _MARGIN), drawing.height + _LINE * len(lines) + 2
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
        f'viewBox="0 0 {width:.0f} {height:.0f}" font-family="Helvetica,Arial,sans-serif" font-size="12" fill="{_INK}">'
        '<marker id="tip" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="6" markerHeight="6" orient="auto">'
        '<path d="M0,0L8,4L0,8z"/></marker><rect width="100%" height="100%" rx="6" fill="#fff"/>'
        + "".join(drawing.arrows(box) for box in boxes)
        + "".join(drawing.station(box, annotations.get(box.name, ("", "#eef2f6"))[1]) for box in boxes)
        + "".join(_text(_MARGIN, drawing.height + 6 + _LINE * i, line) for i, line in enumerate(lines))
        + "</svg>"
    )
    return (
        f'<img style="max-width:100%" alt="{escape(in_words(structure, boxes))}" '
        f'src="data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}">'
    )
