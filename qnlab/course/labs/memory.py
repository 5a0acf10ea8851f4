"""Lab 5: a clinic whose patients follow plans."""

from typing import Any

from ... import gallery
from ...analysis.everyday.sojourn import sojourn_time
from ...model.memory.cycles import Cycles
from ...model.memory.routing import Routing
from ...model.network import Network
from ...model.parts.station import Station
from ...model.service import Exponential
from ...solvers.solve import solve
from ..exercises import (
    EXTERNAL_FOR_TOTAL,
    NO_WAITING,
    PER_VISIT_FOR_PER_JOB,
    Draw,
    Function,
    MultipleChoice,
    Numeric,
    predicted_change,
    trend,
)


def _clinic(cycles: Cycles, rate: float, doctor: Any, lab: float, **options: Any) -> Network:
    return gallery.cyclic_queue(cycles, rate, (doctor, lab), **options)


def consultations(draw: Draw) -> Numeric:
    none, many = draw(0.3, 0.4), draw(3, 4, 5)
    cycles = Cycles.from_counts({0: none, 1: 0.5, many: 0.5 - none})
    answer = _clinic(cycles, 0.1, 1, 1).visits("cpu")
    return Numeric(
        f"{none:.0%} of the patients need no test, 50% need one, and the rest need {many}. Each sees the doctor "
        "first, and again after every test. How many consultations does a patient have on average?",
        answer,
        unit="consultations",
        mistakes={
            "That is the number of tests. There is one more consultation, the first.": cycles.mean(),
            "You gave the three kinds of patient equal weight.": (1 + many) / 3 + 1,
        },
        hints=["Find the mean number of tests, E[k].", "Consultations are tests + 1."],
        solution=f"E[k] = 0.5 × 1 + {0.5 - none:.1f} × {many} = {cycles.mean():.1f}, so {answer:.1f} consultations.",
    )


def doctors_load(draw: Draw) -> Numeric:
    rate, tests, hours = draw(1.2, 1.5), draw(2, 3), draw(0.1, 0.15)
    answer = solve(_clinic(Cycles.fixed(tests), rate, hours, 0.1)).utilization("cpu")
    return Numeric(
        f"{rate} patients come each hour. Each has exactly {tests} tests, and a consultation takes {hours} hours. "
        "What is the doctor's load?",
        answer,
        unit="share",
        mistakes={EXTERNAL_FOR_TOTAL: rate * hours, "You left out the first consultation.": rate * tests * hours},
        hints=["The workload is visits × mean time.", "The load is the arrival rate × the workload."],
        solution=f"{rate} × {tests + 1} × {hours} = {answer:.3g}.",
    )


def fixed_plan(_: Draw) -> MultipleChoice:
    coin, plan = (
        solve(_clinic(cycles, 0.4, 0.5, 0.5, max_jobs=3), "markov").mean_jobs("cpu")
        for cycles in (Cycles.geometric(mean=2), Cycles.fixed(2))
    )
    return predicted_change(
        "Until now a coin decided after each consultation whether another test follows, 2 on average. Now every "
        "patient has exactly 2. The doctor's queue (the cpu) becomes:",
        coin,
        plan,
        "In the middle plot, the marks for the plan land on the bars for the coin. The right-hand plot shows what "
        "does change: far fewer patients stay very long.",
    )


def visits(draw: Draw) -> Function:
    paths = [
        ["desk", "doctor", "lab", "doctor"],
        ["desk", "doctor"],
        ["desk", *["doctor", "lab"] * draw(2, 3), "doctor"],
        ["desk"],
    ]
    return Function(
        "Write visits(paths, station): the mean number of visits to the station, from a list of the patients' paths.",
        [(paths, "doctor"), (paths, "lab"), (paths[:2], "desk")],
        lambda paths, station: Routing.from_paths(paths, order=2).visits()[station],
        mistakes={
            "That is the share of the patients who go there at all. Count every visit.": lambda paths, station: (
                sum(station in path for path in paths) / len(paths)
            ),
            "That is the total. Divide by the number of patients.": lambda paths, station: sum(
                path.count(station) for path in paths
            ),
        },
        hints=["path.count(station) counts one patient's visits.", "Sum over the paths, and divide by len(paths)."],
        solution="def visits(paths, station):\n    return sum(path.count(station) for path in paths) / len(paths)",
    )


def time_in_clinic(draw: Draw) -> Numeric:
    rate, doctor, lab = draw(1, 1.2), draw(0.15, 0.2), draw(0.25, 0.3)
    net = _clinic(Cycles.from_counts([0, 1, 5]), rate, doctor, lab)
    solution, answer = solve(net), sojourn_time(net).mean()
    return Numeric(
        f"{rate} patients come each hour. Equally many need 0, 1 and 5 tests. A consultation takes {doctor} hours "
        f"and a test {lab}, both exponential, with one server each. How many hours does a patient stay on average?",
        answer,
        unit="hours",
        mistakes={
            PER_VISIT_FOR_PER_JOB: solution.response_time("cpu") + solution.response_time("io"),
            NO_WAITING: 3 * doctor + 2 * lab,
        },
        hints=[
            "Only the workloads matter: 3 consultations and 2 tests.",
            "A station with workload W costs a patient W / (1 − λW) in all.",
        ],
        solution=f"The workloads are {3 * doctor:.2f} and {2 * lab:.2f}. Dividing each by its 1 − load and adding "
        f"gives {answer:.3g} hours.",
    )


def what_to_record(_: Draw) -> MultipleChoice:
    paths = [list("dld"), list("d"), list("dldldld")]
    stations = [Station(name, Exponential(mean=1)) for name in "dl"]
    stays = [
        sojourn_time(
            Network(stations, [Routing.from_paths(paths, order).open_chain("jobs", 0.1, max_jobs=2)]), method="markov"
        )
        for order in (1, 7)
    ]
    unchanged = [trend(*(getattr(stay, name)() for stay in stays)) == "the same" for name in ("mean", "var")]
    options = {
        "the mean stay only": "",
        "the mean stay and its spread": "The spread comes from how the visits are divided among the patients, "
        "which totals do not show.",
        "neither": "The totals give the workloads, those give the queues, and Little's law gives the mean stay.",
    }
    return MultipleChoice(
        "The clinic records only each station's total visits and mean time, and no patient's path. What can you "
        "predict from that?",
        options,
        list(options)[2 if not unchanged[0] else unchanged[1]],
        hints=["Look again at the first panel.", "Which of its plots moved when the shape changed?"],
        solution=f"Two routings with the same totals gave means {stays[0].mean():.2f} and {stays[1].mean():.2f}, "
        f"and standard deviations {stays[0].std():.2f} and {stays[1].std():.2f}.",
    )


def long_first_visit(_: Draw) -> MultipleChoice:
    # The panel's clinic, with a cap that keeps the Markov chain small. The open one's numbers are left to the panel.
    even, uneven = (
        solve(_clinic(Cycles.fixed(2), 0.6, doctor, 0.3, max_jobs=3, discipline=("fcfs", "ps"))).mean_jobs("cpu")
        for doctor in (0.3, [0.78, 0.06])
    )
    return predicted_change(
        "The doctor sees patients in order of arrival. First consultations become long and later ones short, with "
        "the same total. The doctor's queue becomes:",
        even,
        uneven,
        "Short visits get stuck behind long ones. In the middle plot the bars are the queue with equal "
        "consultations, and the marks for long queues lie above them. Set the cpu to “PS, a long first visit”, "
        "and the effect is gone.",
    )


EXERCISES = (
    consultations,
    doctors_load,
    fixed_plan,
    visits,
    time_in_clinic,
    what_to_record,
    long_first_visit,
)
