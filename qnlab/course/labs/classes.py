"""Lab 4: small and large downloads on one link."""

import math

from ... import gallery
from ...analysis import pollaczek_khinchine
from ...analysis.papers.balance import balance
from ...model.network import Network
from ...model.parts.chains import OpenChain
from ...model.parts.discipline import Discipline
from ...model.parts.station import Station
from ...model.service import Exponential, fit
from ...solvers.solve import solve
from ..exercises import (
    NO_WAITING,
    RATE_FOR_MEAN,
    WAITING_FOR_RESPONSE,
    Draw,
    Function,
    MultipleChoice,
    Numeric,
    predicted_change,
    prediction,
    trend,
)


def _link(small: float, large: float) -> Network:
    station = Station("link", {"small": Exponential(mean=0.2), "large": Exponential(mean=10)}, "ps")
    return Network([station], [OpenChain("small", small, {"link": 1}), OpenChain("large", large, {"link": 1})])


def _one_class(load: float, scv: float, discipline: str, mean: float = 1) -> Network:
    return gallery.feedback_queue(rate=load / mean, service=fit(mean=mean, scv=scv), feedback=0, discipline=discipline)


def load(draw: Draw) -> Numeric:
    small, large = draw(1, 1.5), draw(0.03, 0.04, 0.05)
    answer = solve(_link(small, large)).utilization("link")
    return Numeric(
        f"Each second brings {small} small downloads of 0.2 s and {large} large ones of 10 s. What is the link's load?",
        answer,
        unit="share",
        mistakes={
            RATE_FOR_MEAN: small / 0.2 + large / 10,
            "You averaged the two sizes as if they were equally common.": (small + large) * 5.1,
        },
        hints=["Each class brings its own rate × mean.", "Loads add."],
        solution=f"{small} × 0.2 + {large} × 10 = {answer:.3g}.",
    )


def small_time(draw: Draw) -> Numeric:
    small, large = draw(1, 1.5), draw(0.03, 0.04, 0.05)
    solution = solve(_link(small, large))
    return Numeric(
        f"The link is shared equally (PS), and has load {solution.utilization('link'):.2f}, of which "
        f"{0.2 * small:.2f} is from small downloads. How many seconds does a small download of 0.2 s take?",
        solution.response_time("link", "small"),
        unit="seconds",
        mistakes={
            "You used the small downloads' load alone. They share the link with the large ones too.": 0.2
            / (1 - 0.2 * small),
            NO_WAITING: 0.2,
        },
        hints=["Under PS every job is slowed by the same factor.", "The factor is 1 / (1 − ρ), with the total load."],
        solution=f"0.2 / (1 − {solution.utilization('link'):.2f}) = {solution.response_time('link', 'small'):.3g} "
        "seconds.",
    )


def shape(_: Draw) -> MultipleChoice:
    usual, uneven = (solve(_one_class(0.6, scv, "ps"), "markov").mean_jobs("server") for scv in (1, 2.25))
    return predicted_change(
        "Under PS, replace exponential sizes by two very different sizes with the same mean. The queue becomes:",
        usual,
        uneven,
        "Not only its mean but its whole distribution stays. The crosses come from a simulation, which knows no "
        "formula. Try the other shapes.",
    )


def in_order(draw: Draw) -> Numeric:
    rho, scv = draw(0.6, 0.7, 0.8), draw(4, 9, 16)
    answer = pollaczek_khinchine(_one_class(rho, scv, "fcfs")).mean() / rho
    return Numeric(
        f"Downloads are sent one at a time, in order (FCFS). The load is {rho}, the mean size 1 s, and the SCV "
        f"{scv}. What is the mean response time?",
        answer,
        unit="seconds",
        mistakes={
            "That is the time for exponential sizes, or under PS. Under FCFS the SCV matters.": 1 / (1 - rho),
            WAITING_FOR_RESPONSE: answer - 1,
        },
        hints=["Use the formula of Pollaczek and Khinchine above.", "Add the download's own 1 s to its wait."],
        solution=f"1 + {rho} / (1 − {rho}) × (1 + {scv}) / 2 = {answer:.3g} seconds.",
    )


def fcfs_time(draw: Draw) -> Function:
    return Function(
        "Write fcfs_time(rate, mean, scv): the mean response time of one FCFS server with Poisson arrivals.",
        [(0.3, 2.0, 0.0), (draw(0.1, 0.2), 3.0, 5.0), (1.5, 0.5, draw(0.5, 2.0))],
        lambda rate, mean, scv: pollaczek_khinchine(_one_class(rate * mean, scv, "fcfs", mean)).mean() / rate,
        mistakes={
            WAITING_FOR_RESPONSE: lambda rate, mean, scv: rate * mean**2 * (1 + scv) / 2 / (1 - rate * mean),
            "The SCV is already a square. Do not square it again.": lambda rate, mean, scv: (
                mean + rate * mean**2 * (1 + scv**2) / 2 / (1 - rate * mean)
            ),
        },
        hints=["The load is rate × mean.", "The wait is mean × load / (1 − load) × (1 + scv) / 2."],
        solution="def fcfs_time(rate, mean, scv):\n    load = rate * mean\n"
        "    return mean + mean * load / (1 - load) * (1 + scv) / 2",
    )


def policy(draw: Draw) -> MultipleChoice:
    scv, options = draw(0.25, 0.5, 3, 6), ["FCFS", "it makes no difference", "PS"]
    fcfs, ps = (
        pollaczek_khinchine(_one_class(0.7, scv, "fcfs")).mean() / 0.7,
        solve(_one_class(0.7, scv, "ps")).response_time("server"),
    )
    return MultipleChoice(
        f"You measure a load of 0.7, a mean size of 1 s and a standard deviation of {math.sqrt(scv):.2f} s. Which "
        "discipline gives the shorter mean response time?",
        dict.fromkeys(options, "Work out both: PS depends on the load alone, and FCFS on the SCV too."),
        trend(ps, fcfs, options),
        hints=["SCV = (standard deviation / mean)².", "The two disciplines tie at an SCV of 1."],
        solution=f"The SCV is {scv}. FCFS gives {fcfs:.2f} s and PS {ps:.2f} s.",
    )


def front_and_back(_: Draw) -> MultipleChoice:
    rule = Discipline.from_weights([math.exp(-i) for i in range(5)], [math.exp(i) for i in range(5)])
    words = ["insensitive: only the mean size matters", "sensitive: the shape matters too"]
    return prediction(
        "A link serves every download a little, but favours the front of the line, and newcomers tend to join at "
        "the back. Its queue is:",
        words,
        words[not balance(rule).station_balance],
        "Serving everyone is not enough. Tick the box to place newcomers where the service goes, and the shape "
        "stops mattering.",
    )


EXERCISES = (
    load,
    small_time,
    shape,
    in_order,
    fcfs_time,
    policy,
    front_and_back,
)
