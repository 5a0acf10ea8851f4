"""Sweeps and replications on an executor."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import pytest

import qnlab as qn
from qnlab.results.progress import progress_bar, run_all

# What `python -c` defines is, like a cell's, in a __main__ that no other process can import.
CELL = """
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
import scipy.stats
import qnlab as qn

top = 1.0

class Flat(scipy.stats.rv_continuous):
    def _pdf(self, x): return 0 * x + 1 / top
    def _cdf(self, x): return x / top
    def _ppf(self, u): return u * top

def share(position, n):
    return 1 / n

def queue(rate, discipline=qn.Discipline(share), service=qn.Exponential(mean=0.5)):
    station = qn.Station("server", service, discipline=discipline)
    return qn.Network([station], [qn.OpenChain("jobs", rate=rate, entry={"server": 1}, routing={})])

routing = qn.Routing(2, {"server": 1}, lambda history: {"server": 0.5} if len(history) < 2 else {})
nets = [
    qn.Network([qn.Station("server", qn.Exponential(mean=0.5))], [routing.open_chain("jobs", rate=1)]),
    queue(1),
    queue(1, qn.Discipline(lambda position, n: float(position == n))),
    queue(1, "fcfs", qn.FromScipy(Flat(a=0, b=1)())),
]
with ProcessPoolExecutor(1, get_context("spawn")) as pool:
    grid, short = {"rate": [0.5, 1, 3]}, dict(completions=2000, seed=1, progress=False)
    assert qn.sweep(queue, grid, executor=pool).equals(qn.sweep(queue, grid))
    for net in nets:
        run = lambda **where: qn.sweep(net, {"jobs.rate": [0.5]}, "simulation", **short, **where)
        assert run(executor=pool).equals(run())
        run = lambda **where: qn.solve(net, "simulation", replications=2, **short, **where)
        shared = run(executor=pool)
        assert shared.summary().equals(run().summary()) and shared.network is net
assert Flat._cdf.__globals__ is globals()
print("the same")
"""

UNGUARDED = """
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
import qnlab as qn

with ProcessPoolExecutor(1, get_context("spawn")) as pool:
    qn.sweep(qn.gallery.mm1(rate=1, mean=0.5), {"jobs.rate": [1]}, executor=pool)
"""


def python(*words):
    return subprocess.run([sys.executable, *words], capture_output=True, text=True, timeout=600)


@pytest.mark.lowest
def test_what_a_cell_defines_reaches_a_spawned_process():
    done = python("-c", CELL)
    assert done.stdout.strip() == "the same", done.stderr


def test_a_script_without_the_guard_is_told_so(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    told = [line for line in python(tmp_path / "script.py").stderr.splitlines() if "make a new pool" in line]
    assert 'under `if __name__ == "__main__":`' in told[0]


def test_what_cannot_be_sent_is_named():
    lock = threading.Lock()
    station = qn.Station("server", qn.Exponential(mean=0.5), discipline=qn.Discipline(lambda _, n: bool(lock) / n))
    net = qn.Network([station], [qn.OpenChain("jobs", rate=1, entry={"server": 1}, routing={})])
    with ProcessPoolExecutor(1) as pool, pytest.raises(qn.ModelError, match=r"_thread.lock.*ThreadPoolExecutor"):
        qn.sweep(net, {"jobs.rate": [1]}, executor=pool)


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("start", [ThreadPoolExecutor, partial(ProcessPoolExecutor, mp_context=get_context("spawn"))])
def test_ctrl_c_ends_the_running_task_and_starts_no_other(start, tmp_path):
    def endless(number, caller):
        (tmp_path / f"started {number}").touch()
        with progress_bar(1, "steps", False) as bar:
            threading.Event().wait(0.3)
            os.kill(caller, signal.SIGINT)
            for _ in range(3000):
                threading.Event().wait(0.01)
                bar.update()
        (tmp_path / f"finished {number}").touch()

    with start(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            run_all((partial(endless, number, os.getpid()) for number in range(20)), 20, "tasks", pool, False)
        assert run_all([partial(abs, -1)], 1, "tasks", pool, False) == [1]
    assert [path.name for path in tmp_path.iterdir()] == ["started 0"]


def test_an_error_ends_a_simulation_that_a_worker_has_begun():
    def fail():
        threading.Event().wait(0.5)
        raise ZeroDivisionError

    for_hours = partial(qn.solve, qn.gallery.mm1(rate=1, mean=0.5), "simulation", completions=10**11, progress=False)
    with ThreadPoolExecutor(2) as pool, pytest.raises(ZeroDivisionError):
        run_all([fail, for_hours], 2, "tasks", pool, False)
