"""Lab 1: a coffee cart."""

import math
from typing import Any

from ... import gallery
from ...model.network import Network
from ...model.parts.chains import OpenChain
from ...model.parts.instants import Input
from ...model.parts.station import Station
from ...model.service import Erlang, Exponential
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


def _cart(per_hour: float, minutes: float, servers: int = 1) -> Any:
    return solve(gallery.mmc(rate=per_hour / 60, mean=minutes, servers=servers))


def load(draw: Draw) -> Numeric:
    per_hour, minutes = draw(14, 16, 18, 21), draw(1.5, 2, 2.5)
    return Numeric(
        f"{per_hour} customers come in an hour, and a coffee takes {minutes} minutes on average. What is the "
        "barista's load?",
        _cart(per_hour, minutes).utilization("server"),
        unit="share",
        mistakes={
            RATE_FOR_MEAN: per_hour / 60 / minutes,
            "You mixed hours with minutes. Use one unit for both.": per_hour * minutes,
        },
        hints=[
            "How many minutes of work come in during one hour?",
            "Divide that by the 60 minutes that the barista has.",
        ],
        solution=f"{per_hour} × {minutes} minutes of work come in every 60 minutes: the load is "
        f"{per_hour * minutes / 60:.3f}.",
    )


def little(draw: Draw) -> Numeric:
    per_hour, present = draw(18, 24, 36), draw(1.5, 2.4, 3.3)
    minutes = present / (per_hour / 60)
    return Numeric(
        f"A camera shows {present} customers at the cart on average, and the till counts {per_hour} an hour. How "
        "many minutes does a customer stay?",
        minutes,
        unit="minutes",
        mistakes={
            "That is in hours. The question asks for minutes.": minutes / 60,
            RATE_FOR_MEAN: present * per_hour / 60,
        },
        hints=["Little's law says L = λ × T.", f"λ is {per_hour} / 60 customers a minute."],
        solution=f"T = L / λ = {present} / {per_hour / 60:g} = {minutes:.3g} minutes.",
    )


def doubling(_: Draw) -> MultipleChoice:
    factor = _cart(54, 1).response_time("server") / _cart(27, 1).response_time("server")
    return prediction(
        "The load is 0.45. Then twice as many customers come. By what factor does their mean stay grow?",
        ["less than 2", "exactly 2", "more than 2"],
        trend(2, factor, ["less than 2", "exactly 2", "more than 2"]),
        f"It grows {factor:.1f} times. What counts is the idle share, which falls from 0.55 to 0.1.",
    )


def stay(draw: Draw) -> Numeric:
    per_hour, minutes = draw(18, 20, 22), draw(2, 2.5)
    answer, rho = _cart(per_hour, minutes).response_time("server"), per_hour * minutes / 60
    return Numeric(
        f"{per_hour} customers an hour come at random, and service is exponential with mean {minutes} minutes. "
        "What is the mean stay, in minutes?",
        answer,
        unit="minutes",
        mistakes={
            WAITING_FOR_RESPONSE: answer - minutes,
            NO_WAITING: minutes,
            "That is the mean number of customers, not their time.": rho / (1 - rho),
        },
        hints=["Find the load ρ first.", "T = S / (1 − ρ), where S is the mean service time."],
        solution=f"ρ = {rho:.4f}, so T = {minutes} / (1 − {rho:.4f}) = {answer:.3g} minutes.",
    )


def mean_customers(draw: Draw) -> Function:
    return Function(
        "Write mean_customers(rate, mean): the mean number of customers at the cart, from the arrival rate and "
        "the mean service time.",
        [(draw(0.2, 0.3), 2.0), (0.6, draw(1.2, 1.5)), (0.1, 4.0)],
        lambda rate, mean: _cart(60 * rate, mean).mean_jobs("server"),
        mistakes={
            RATE_FOR_MEAN: lambda rate, mean: rate / (mean - rate),
            "That is the mean stay. Little's law turns it into a number of customers.": lambda rate, mean: (
                mean / (1 - rate * mean)
            ),
        },
        hints=["Work out the load in a first line.", "L = ρ / (1 − ρ)."],
        solution="def mean_customers(rate, mean):\n    load = rate * mean\n    return load / (1 - load)",
    )


def crowd(draw: Draw) -> Numeric:
    rho, count = draw(0.6, 0.7, 0.8), draw(3, 4, 5)
    seen = _cart(60 * rho, 1).queue_length("server", at=Input("server"))
    return Numeric(
        f"At load {rho}, what share of the customers find {count} or more others at the cart?",
        seen.sf(count - 1),
        unit="share",
        mistakes={
            f"That is exactly {count}. Count the longer queues too.": seen.pmf(count),
            f"That is more than {count}. Count {count} itself too.": seen.sf(count),
        },
        hints=["These arrivals see the equilibrium.", "Sum (1 − ρ) ρ^n from that n on; it is a geometric series."],
        solution=f"The sum is ρ^{count} = {seen.sf(count - 1):.4f}.",
    )


def appointments(_: Draw) -> MultipleChoice:
    chain = OpenChain("jobs", interarrival=Erlang(10, mean=1), entry={"desk": 1})
    solution = solve(Network([Station("desk", Exponential(mean=0.6))], [chain]))
    seen, present = solution.queue_length("desk", at=Input("desk")).mean(), solution.mean_jobs("desk")
    return predicted_change(
        "Customers come by appointment, almost evenly spaced. Compared with the queue at a random moment, the "
        "queue that they find is:",
        present,
        seen,
        f"They find {seen:.2f} on average, and the clock sees {present:.2f}. Each comes when the last one has had "
        "the longest time to leave.",
    )


def baristas(draw: Draw) -> Numeric:
    per_hour, goal = draw(75, 110, 140), 0.25
    least = math.floor(per_hour / 30) + 1
    waits = {m: _cart(per_hour, 2, m).response_time("server") - 2 for m in range(least, least + 5)}
    answer = min(m for m, wait in waits.items() if wait <= goal)
    return Numeric(
        f"In the rush, {per_hour} customers an hour join one line, and a coffee takes 2 minutes. How many baristas "
        f"keep the mean wait before service below {goal} minutes?",
        answer,
        unit="baristas",
        mistakes={
            "That many can just keep up, but the wait is too long.": least,
            "That works, but so does one fewer.": answer + 1,
        },
        hints=[
            "Use gallery.mmc in the cell above, with the rate per minute.",
            "The wait is response_time minus the 2 minutes of service.",
        ],
        solution="The mean waits are "
        + ", ".join(f"{wait:.2f} with {m}" for m, wait in waits.items())
        + f". So {answer}.",
    )


EXERCISES = (
    load,
    little,
    doubling,
    stay,
    mean_customers,
    crowd,
    appointments,
    baristas,
)
