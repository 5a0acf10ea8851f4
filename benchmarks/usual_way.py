"""W6's peer: a panel's own numbers and drawing, but through ``interact`` and pyplot."""

import matplotlib.pyplot as plt
from ipywidgets import FloatSlider, interactive

from qnlab.panels.machinery.script import Script
from qnlab.plots.draw import draw_frame, draw_series, legend_handles


def with_interact(panel, control):
    frames, size, slider = list(panel._view.canvas.frames), panel.figure.get_size_inches(), panel.controls[control]

    def draw(value):
        setting = panel._board.setting()
        setattr(setting, control, value)
        net = panel._solving.make_network(setting)
        plots = panel._solving.make_scene(net, setting, Script(net)).plots
        axes = plt.subplots(1, len(plots), figsize=size, dpi=100, layout="constrained")[1]
        for ax, frame, plot in zip(axes, frames, plots, strict=True):
            draw_frame(ax, frame)
            for series in plot.series:
                draw_series(ax, series)
            ax.legend(handles=legend_handles(frame), loc="upper left", bbox_to_anchor=(0, -0.25), frameon=False)
        plt.show()

    return interactive(draw, value=FloatSlider(slider.value, min=slider.min, max=slider.max, step=slider.step))
