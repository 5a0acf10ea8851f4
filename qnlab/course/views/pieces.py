"""Small pieces that the views are made of."""

from collections.abc import Callable, Sequence
from html import escape

import ipywidgets as widgets

from ...panels.machinery.page import close_tree

GREEN, ORANGE, RED, BLUE = "#009E73", "#E69F00", "#D55E00", "#0072B2"


def text(html: str, style: str = "") -> str:
    """HTML in which MathJax leaves dollar signs alone."""
    style = f"line-height:1.5;overflow-wrap:anywhere;{style}"
    return f'<div class="tex2jax_ignore mathjax_ignore" style="{style}">{html}</div>' if html else ""


def folded(title: str, html: str, is_open: bool = False) -> str:
    return f'<details{" open" * is_open}><summary style="cursor:pointer">{title}</summary>{html}</details>'


def verbatim(content: str) -> str:
    style = "white-space:pre-wrap;line-height:1.35;margin:4px 0;padding:6px 10px;background:#8882"
    return f'<pre style="{style}">{escape(content)}</pre>'


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def button(label: str, action: Callable[[], object]) -> widgets.Button:
    made = widgets.Button(description=label, layout={"width": "auto", "min_width": "100px", "max_width": "300px"})
    made.on_click(lambda _: action())
    return made


def row(*children: widgets.Widget) -> widgets.HBox:
    return widgets.HBox(children, layout={"flex_flow": "row wrap", "align_items": "center"})


def set_visible(widget: widgets.DOMWidget, is_visible: object) -> None:
    widget.layout.display = None if is_visible else "none"


def refill(box: widgets.Box, children: Sequence[widgets.Widget]) -> None:
    """Give a box new children, and free the old."""
    earlier, box.children = box.children, tuple(children)
    for child in earlier:
        close_tree(child)
