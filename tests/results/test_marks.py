from pathlib import Path

from qnlab.plots.png import _palette
from qnlab.results.marks import ALL


def test_no_two_marks_differ_by_colour_alone():
    assert len({(mark.marker, mark.filled) for mark in ALL.values()}) == len(ALL)
    assert len({(mark.dashes, mark.width) for mark in ALL.values()}) == len(ALL)


def test_the_palette_fits_a_byte():
    assert len(_palette()) <= 256


def test_the_manual_gives_every_mark_s_meaning():
    rows = (Path(__file__).parents[2] / "docs" / "panels.md").read_text(encoding="utf-8").splitlines()
    for name, mark in ALL.items():
        assert any(row.startswith(f"| `{name}` |") and row.endswith(f"| {mark.meaning} |") for row in rows), name
