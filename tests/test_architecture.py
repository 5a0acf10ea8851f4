import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import qnlab

PACKAGE = Path(qnlab.__file__).parent
LAYERS = ["model", "results", "solvers", "analysis", "gallery", "files", "plots", "panels", "course", "cli", "__main__"]


def imports():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level and parts[0] in LAYERS:
                module = resolve_name(
                    "." * node.level + (node.module or node.names[0].name), ".".join(["qnlab", *parts[:-1]])
                )
                yield parts, module.split(".")[1:]


def test_imports_point_up_the_layers_only():
    assert [(user, used) for user, used in imports() if LAYERS.index(used[0]) > LAYERS.index(user[0])] == []


def test_no_engine_imports_another():
    engines = [(user, used) for user, used in imports() if user[0] == used[0] == "solvers" and user[1] != "solve"]
    assert engines
    assert [(user, used) for user, used in engines if user[1] != used[1]] == []


def test_importing_qnlab_loads_nothing_heavy():
    code = "import sys, qnlab; print(sorted({'matplotlib', 'ipywidgets', 'pandas', 'numba'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_every_public_name_exists():
    for module in (qnlab, qnlab.analysis, qnlab.gallery, qnlab.panels, qnlab.plots):
        assert all(hasattr(module, name) for name in module.__all__)
