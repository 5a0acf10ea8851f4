"""The package in tight quarters: little memory, and nowhere to write."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qnlab

REFUSALS = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
import qnlab as qn
from qnlab.files import parse

def ring(count, jobs, service=qn.Exponential(mean=1), chains=1, discipline="fcfs"):
    stations = [qn.Station(f"q{i}", service, discipline) for i in range(count)]
    routing = {f"q{i}": {f"q{(i + 1) % count}": 1} for i in range(count)}
    return qn.Network(stations, [qn.ClosedChain(f"c{r}", jobs, routing) for r in range(chains)])

erlang = qn.Erlang(2, mean=1)
for build, way_out in [
    (lambda: qn.solve(ring(4, 90, erlang), "markov"), "simulation"),
    (lambda: qn.solve(ring(30, 30, erlang), "markov"), "simulation"),
    (lambda: qn.solve(ring(3, 8, erlang, chains=5), "markov"), "simulation"),
    (lambda: qn.solve(ring(2, 10**9), "markov"), "simulation"),
    (lambda: qn.solve(qn.gallery.tandem(rate=1, means=[0.99] * 4), "markov"), "simulation"),
    (lambda: qn.solve(ring(2, 10**9), "product-form"), "linearizer"),
    (lambda: qn.solve(ring(3, 50, chains=12), "product-form"), "linearizer"),
    (lambda: qn.solve(ring(3, 1, chains=80), "product-form"), "linearizer"),
    (lambda: qn.solve(ring(2, 10**9), "simulation"), "population"),
    (lambda: ring(3000, 1), "visits="),
    (lambda: qn.Routing(40, {"a": 1}, lambda _: dict.fromkeys("abcdef", 0.1)), "visits="),
    (lambda: qn.gallery.cyclic_queue(qn.Cycles.poisson(mean=1e6), rate=1), "geometric"),
    (lambda: qn.gallery.mmck(rate=1, mean=1, servers=1, capacity=10**10), "capacity"),
    (lambda: qn.solve(qn.gallery.mmc(rate=1, mean=1, servers=10**10)), "servers"),
    (lambda: qn.gallery.mm1(rate=1, mean=1).with_chain("jobs", max_jobs=10**10), "bounds"),
    (lambda: qn.load("/dev/zero"), "Remove"),
    (lambda: qn.sweep(ring(2, 1), {"c0.population": range(1000), "q0.servers": range(1, 1000)}), "coarser"),
]:
    try:
        build()
        print("accepted:", build.__code__.co_firstlineno)
    except qn.TooLargeError as error:
        print("refused" if way_out in str(error) else error)
"""


def run(code, folder, **environment):
    threads = {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=os.environ | threads | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is set in Linux's way")
def test_every_limit_refuses_within_2_gb_and_names_a_way_out(tmp_path):
    assert set(run(REFUSALS, tmp_path).splitlines()) == {"refused"}


def test_the_simulator_works_where_numba_cannot_cache(tmp_path):
    """Files stand where the cache folders would go, which stops even a superuser."""
    copy = tmp_path / "qnlab"
    shutil.copytree(Path(qnlab.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in (copy / "solvers" / "simulation" / "__pycache__", tmp_path / "home"):
        blocked.write_text("")
    run_it = "qn.solve(qn.gallery.mm1(rate=1, mean=0.5), 'simulation', seed=1)"
    code = f"import qnlab as qn; print(qn.__file__, round({run_it}.mean_jobs('server'), 1))"
    home = str(tmp_path / "home")
    assert run(code, tmp_path, HOME=home, XDG_CACHE_HOME=home, NUMBA_CACHE_DIR="").split() == [
        str(copy / "__init__.py"),
        "1.0",
    ]
    assert not list(tmp_path.rglob("*.nbc"))
