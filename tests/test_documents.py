"""The committed notebooks and the manual."""

import json
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(path for path in (ROOT / "notebooks").rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_saved_notebook_shows_pictures_without_a_kernel(path):
    text = path.read_text(encoding="utf-8")
    assert "widget-view" not in text
    assert not re.search(r"/(home|tmp|root|Users)/\w+/", re.sub(r"[\w+/=]{200,}", "", text))
    for cell in json.loads(text)["cells"]:
        if cell["cell_type"] == "code" and cell["source"][-1].startswith("panels."):
            assert "image/png" in cell["outputs"][-1]["data"]


@pytest.mark.parametrize("path", NOTEBOOKS + PAGES, ids=lambda path: path.stem)
def test_links_lead_somewhere(path):
    links = re.findall(r"\]\(([\w./-]+\.\w+)(?:#[\w-]+)?\)", path.read_text(encoding="utf-8"))
    assert [link for link in links if not (path.parent / link).exists()] == []


def test_the_tour_lists_every_notebook():
    tour = (ROOT / "notebooks" / "index.ipynb").read_text(encoding="utf-8")
    assert [path.name for path in NOTEBOOKS if path.name not in tour] == ["index.ipynb"]


@pytest.mark.parametrize(
    "path", [page for page in PAGES if "```python" in page.read_text(encoding="utf-8")], ids=lambda path: path.stem
)
def test_the_examples_run_and_print_what_they_say(path, tmp_path, monkeypatch, capsys):
    """A line ``print(...)  # text`` must print that text."""
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", path.read_text(encoding="utf-8"), flags=re.DOTALL))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*\)  # (.*)$", code, flags=re.MULTILINE)


def test_the_table_of_results_names_real_tests():
    tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    named = re.findall(r"`(test_\w+)`", (ROOT / "docs" / "papers.md").read_text(encoding="utf-8"))
    assert named
    assert [name for name in named if f"def {name}(" not in tests] == []


def test_the_guide_to_the_engines_names_real_files():
    guide = (ROOT / "notebooks" / "guides" / "inside_the_engines.ipynb").read_text(encoding="utf-8")
    named = re.findall(r"`([\w./]+\.py)`", guide)
    assert named
    assert [name for name in named if not (ROOT / "qnlab" / "solvers" / name).is_file()] == []
