"""The diagram as a plot, for a saved figure and for a page without a kernel. It shows the long run."""

from functools import partial

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Rectangle

from ...plots.draw import INK
from ...plots.spec import Plot
from ...results import marks
from .balance import Balance
from .diagram import StateDiagram, percent

_INCHES_ACROSS = 8.0
_LONGEST_TITLE = 80
_PLAIN, _OUT, _BACK = ("#8a94a1", 0.9), ("#0072b2", 2.0), ("#a3560a", 2.0)
"""An arrow's colour and width, like those of hopping.css."""


def diagram_plot(diagram: StateDiagram, chosen: Balance | None) -> Plot:
    layout = diagram.layout
    titles = [f"{chosen.subject}:  {chosen.in_symbols}", chosen.subject] if chosen else []
    titles.append("The states, each with its share of the time, and the rates between them")
    return Plot(
        next(title for title in titles if len(title) <= _LONGEST_TITLE),
        "",
        "",
        [],
        (0, layout.width),
        (layout.height, 0),
        wide=True,
        fixed=True,
        bare=True,
        paint=partial(_paint, diagram, chosen),
        name="diagram",
        height=round(_INCHES_ACROSS * layout.height / layout.width, 2),
    )


def _paint(diagram: StateDiagram, chosen: Balance | None, ax: Axes) -> None:
    layout, shares = diagram.layout, diagram.shares()
    # A story that shows this plot alone gives it another box, so take the scale from the box.
    points_per_pixel = 72 * min(ax.bbox.width / layout.width, ax.bbox.height / layout.height) / ax.figure.dpi

    def write(x: float, y: float, text: str, size: float, colour: str = INK, is_bold: bool = False) -> None:
        style = {"size": size * points_per_pixel, "color": colour, "weight": "bold" if is_bold else "normal"}
        backing = {"facecolor": "white", "linewidth": 0, "pad": 0.3}
        ax.text(x, y, text, style, ha="center", va="center", parse_math=False, zorder=5, bbox=backing)

    if chosen is not None and chosen.line is not None:
        ax.add_line(Line2D(*chosen.line.T, color=INK, linewidth=1.3, linestyle="--"))

    for index, points in enumerate(diagram.curves):
        is_out, is_back = (chosen and index in chosen.out.arrows), (chosen and index in chosen.back.arrows)
        colour, width = _OUT if is_out else _BACK if is_back else _PLAIN
        ax.add_line(
            Line2D(*points[:-1].T, color=colour, linewidth=width, linestyle=(0, (2.5, 1.2)) if is_back else "-")
        )
        head = FancyArrowPatch(points[-2], points[-1], arrowstyle="-|>", mutation_scale=10, shrinkA=0, shrinkB=0)
        head.set(color=colour, linewidth=width)
        ax.add_patch(head)
        x, y = diagram.label_spots[index]
        write(x, y, diagram.labels[index], 12, colour if is_out or is_back else INK)

    for node, name in enumerate(diagram.names):
        (x, y), (across, down) = layout.centres[node], layout.halves[node]
        if node < diagram.drawn:
            is_chosen = chosen is not None and chosen.line is None and node in chosen.inside
            rounding = f"round,pad=0,rounding_size={down if layout.is_row else 8}"
            box = FancyBboxPatch((x - across, y - down), 2 * across, 2 * down, rounding, facecolor="white")
            box.set(edgecolor=INK, linewidth=2 if is_chosen else 0.7)
            ax.add_patch(box)
            write(x, y if layout.is_row else y - down + 13, name.label, 13, is_bold=True)
            if name.note:
                write(x, y - down + 27, name.note, 9)
        else:
            write(x, y, "…", 18, is_bold=True)
        if node < len(shares):
            left, top, right, bottom = layout.gauge(node)
            filled = shares[node] / diagram.tallest
            size = (right - left, filled * (top - bottom)) if layout.is_row else (filled * (right - left), top - bottom)
            ax.add_patch(Rectangle((left, bottom), *size, facecolor=marks.EQUILIBRIUM.colour, linewidth=0, zorder=6))
            write(x, bottom + (12 if layout.is_row else 9), percent(shares[node]), 12 if layout.is_row else 10)
    if diagram.beyond_in_words():
        write(layout.width / 2, layout.height - 9, diagram.beyond_in_words(), 11.5)
