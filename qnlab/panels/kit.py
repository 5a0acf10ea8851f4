"""The pieces for writing a panel of your own. docs/teaching.md has an example."""

from ..plots.spec import Plot, Series
from ..results.marks import EQUILIBRIUM, INPUT, OUTPUT, THEORY
from .machinery.controls import Choice, Slider, Switch
from .machinery.scene import Layer, Scene, Verdict, compare, count_plot, tail_plot

__all__ = [
    "EQUILIBRIUM",
    "INPUT",
    "OUTPUT",
    "THEORY",
    "Choice",
    "Layer",
    "Plot",
    "Scene",
    "Series",
    "Slider",
    "Switch",
    "Verdict",
    "compare",
    "count_plot",
    "tail_plot",
]
