"""The examples in docstrings. Each starts with ``qn`` and ``np`` imported, in an empty folder."""

import doctest
import inspect
import pkgutil
from importlib import import_module

import numpy as np
import pytest

import qnlab as qn

NAMES = [found.name for found in pkgutil.walk_packages(qn.__path__, "qnlab.") if found.name != "qnlab.__main__"]
EXAMPLES = [
    test
    for module in [qn, *map(import_module, NAMES)]
    for test in doctest.DocTestFinder().find(module, globs={"qn": qn, "np": np})
    if test.examples
]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (qn, qn.analysis, qn.gallery, qn.files, qn.plots, qn.panels, qn.course)
    for name in module.__all__
}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_prints_what_it_says(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example, out=report.append).failed, "".join(report)


def test_every_public_name_has_a_docstring():
    assert [name for name, value in PUBLIC.items() if not inspect.getdoc(value)] == []
