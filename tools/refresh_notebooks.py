"""Run notebooks and store their outputs as they are committed: pictures without widgets, and no timings.

    python tools/refresh_notebooks.py [NOTEBOOK ...]

Run by a program, a panel gives one output that holds its widget and its PNG. Without the widget, the PNG shows
everywhere, GitHub included.
"""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

WIDGET = "application/vnd.jupyter.widget-view+json"


def refresh(path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook, timeout=600, store_widget_state=False, record_timing=False, coalesce_streams=True
    ).execute()
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET, None)
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, path)


if __name__ == "__main__":
    everything = (Path(__file__).parents[1] / "notebooks").rglob("*.ipynb")
    for path in map(Path, sys.argv[1:]) if sys.argv[1:] else everything:
        if ".ipynb_checkpoints" not in path.parts:
            refresh(path)
            print(path)
