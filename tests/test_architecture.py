"""The rules of docs/architecture.md."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import qnlab

PACKAGE = Path(qnlab.__file__).parent
LAYERS = [
    "startup",
    "errors",
    "inputs",
    "numerics",
    "model.description",
    "model.service",
    "model.parts",
    "model.structure",
    "model.memory",
    "model.diagram",
    "model.network",
    "model",
    "results",
    "solvers",
    "analysis.everyday",
    "analysis.papers",
    "analysis",
    "gallery",
    "files",
    "plots",
    "panels.stage",
    "panels.hopping",
    "panels.machinery",
    "panels.collection",
    "panels",
    "course",
    "launch",
    "cli",
    "__main__",
]
MOST_MODULES = 16


def module_name(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")


PATHS = {module_name(path): path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"}
TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in PATHS.items()}


def imported_by(module):
    """Imports inside functions, and those made only for type checking, count too."""
    package = ".".join(PATHS[module].relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names if source.split(".")[0] == "qnlab" else ():
                whole = f"{source}.{alias.name}".removeprefix("qnlab.")
                yield whole if whole in PATHS else source.removeprefix("qnlab.")


IMPORTS = {module: set(imported_by(module)) - {"qnlab"} for module in PATHS}
PAIRS = [(user, used) for user in IMPORTS for used in IMPORTS[user]]


def layer(module):
    return LAYERS.index(max((name for name in LAYERS if f"{module}.".startswith(f"{name}.")), key=len))


def test_imports_point_up_the_layers_only():
    assert [(user, used) for user, used in PAIRS if layer(used) > layer(user)] == []


def test_no_imports_form_a_loop():
    try:
        TopologicalSorter(IMPORTS).prepare()
    except CycleError as loop:
        pytest.fail("These modules import each other: " + " <- ".join(loop.args[1]))


def test_no_engine_imports_another():
    pairs = [(user.split("."), used.split(".")) for user, used in PAIRS]
    engines = [(user, used) for user, used in pairs if user[0] == used[0] == "solvers" and user[1] != "solve"]
    assert engines
    assert [(user, used) for user, used in engines if user[1] != used[1]] == []


def private_names_defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.keyword) and node.arg:
            yield node.arg


def reaches_into(tree, private):
    """Uses of these private names on anything but ``self``, unless the module has such a name of its own."""
    own = set(private_names_defined(tree)) - {"_structure"}
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and node.attr in private - own and ast.unparse(node.value) != "self":
            yield ast.unparse(node)


def test_nothing_outside_the_model_touches_its_private_parts():
    inside = [module for module in TREES if module.split(".")[0] == "model"]
    names = {name for module in inside for name in private_names_defined(TREES[module])}
    private = {name for name in names if name.startswith("_") and not name.endswith("_")}
    assert list(reaches_into(ast.parse("net._structure.size, work._phases"), private))
    outside = [module for module in TREES if module not in inside]
    assert [(module, use) for module in outside for use in reaches_into(TREES[module], private)] == []


def test_no_folder_is_crowded():
    sizes = Counter(path.parent for path in PATHS.values() if path.name != "__init__.py")
    del sizes[PACKAGE / "panels" / "collection"]
    assert {folder.name: size for folder, size in sizes.items() if size > MOST_MODULES} == {}


def test_importing_qnlab_loads_nothing_heavy():
    heavy = {"matplotlib", "ipywidgets", "pandas", "numba", "scipy.stats", "scipy.signal", "scipy.optimize"}
    code = f"import sys, qnlab; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_every_public_name_exists():
    for module in (qnlab, qnlab.analysis, qnlab.gallery, qnlab.panels, qnlab.plots):
        assert all(hasattr(module, name) for name in module.__all__)
