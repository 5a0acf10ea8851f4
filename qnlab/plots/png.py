"""Pixels to a small palette PNG, quickly. The colours of a plot are known beforehand, so none need be searched for."""

import io
from functools import cache
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image

from ..results import marks

_WHITE = 0xFFFFFFFF
_nearest = np.full(1 << 18, -1, dtype=np.int16)
"""The palette entry for each colour of 6 bits a channel, filled in as colours turn up."""


@cache
def _palette() -> Any:
    """Greys, and each mark's colour as it blends into white and into a bar. White comes first."""
    colours = np.array([to_rgb(colour) for colour in dict.fromkeys(mark.colour for mark in marks.ALL.values())])
    ramps = [np.linspace(np.ones(3), np.zeros(3), 32)]
    ramps += [np.linspace(colour, np.ones(3), 12, endpoint=False) for colour in colours]
    ramps += [np.linspace(colour, to_rgb(marks.EQUILIBRIUM.colour), 8)[1:-1] for colour in colours]
    return np.rint(255 * np.concatenate(ramps)).astype(np.int32)


def encode(rgba: Any) -> bytes:
    pixels = np.asarray(rgba)
    packed = pixels.view("<u4").ravel()
    inked = np.flatnonzero(packed != _WHITE)
    values = packed[inked]
    keys = (values >> 2 & 0x3F) | (values >> 4 & 0xFC0) | (values >> 6 & 0x3F000)
    entries = _nearest[keys]
    if len(new := np.unique(keys[entries < 0]).astype(np.int32)):
        colours = (new[:, None] >> [0, 6, 12] & 0x3F) * 4 + 2
        _nearest[new] = ((colours[:, None] - _palette()) ** 2).sum(axis=2).argmin(axis=1)
        entries = _nearest[keys]
    indexed = np.zeros(len(packed), dtype=np.uint8)
    indexed[inked] = entries
    image, png = Image.fromarray(indexed.reshape(pixels.shape[:2])), io.BytesIO()
    image.putpalette(_palette().astype(np.uint8).tobytes())
    image.save(png, "png", compress_level=2)
    return png.getvalue()
