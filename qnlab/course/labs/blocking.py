"""Lab 7: a workshop with little floor space."""

import itertools
from typing import Any

from ... import gallery
from ...model.diagnosis import diagnose
from ...model.network import Network
from ...model.parts.chains import ClosedChain
from ...model.parts.instants import Input
from ...model.parts.station import Station
from ...model.service import Exponential
from ...solvers.solve import solve
from ..exercises import RATE_FOR_MEAN, Draw, Function, MultipleChoice, Numeric, predicted_change, prediction


def _machine(load: float, room: int) -> Any:
    return solve(gallery.mmck(rate=load, mean=1, servers=1, capacity=room))


def turned_away(draw: Draw) -> Numeric:
    rho, room = draw(0.6, 0.8, 0.9), draw(2, 3, 4)
    answer = _machine(rho, room).loss_probability()
    return Numeric(
        f"Parts are offered to a machine at load {rho}. It has room for {room}, the one being worked on included. "
        "What share is turned away?",
        answer,
        unit="share",
        mistakes={
            "You used the probabilities of an unlimited queue. Rescale them to sum to 1 over the states that exist.": (
                1 - rho
            )
            * rho**room,
            "The room includes the part being worked on.": _machine(rho, room + 1).loss_probability(),
        },
        hints=[
            f"The weights of 0 to {room} parts are 1, ρ, ρ², and so on.",
            "An arrival is lost when it finds the last of these states.",
        ],
        solution=f"ρ^{room} / (1 + ρ + … + ρ^{room}) = {answer:.4f}.",
    )


def loss(draw: Draw) -> Function:
    return Function(
        "Write loss(load, room): the share of the parts that are turned away. It should work at load 1 and above too.",
        [(draw(0.5, 0.7), 3), (1.0, draw(4, 5)), (1.5, 2)],
        lambda load, room: _machine(load, room).loss_probability(),
        mistakes={
            "Your sum stops one short: range(room + 1) includes the full state.": lambda load, room: (
                load**room / sum(load**n for n in range(room))
            )
        },
        hints=["Make a list of the weights load**n.", "Divide the last by their sum."],
        solution="def loss(load, room):\n    weights = [load**n for n in range(room + 1)]\n"
        "    return weights[-1] / sum(weights)",
    )


def accepted_stay(draw: Draw) -> Numeric:
    rho, room = draw(0.8, 0.9, 1.2), draw(3, 4)
    solution = _machine(rho, room)
    present, lost = solution.mean_jobs("server"), solution.loss_probability()
    return Numeric(
        f"{rho} parts a minute are offered, {lost:.2%} are turned away, and the machine holds {present:.3f} on "
        "average. How many minutes does an accepted part stay?",
        solution.response_time("server"),
        unit="minutes",
        mistakes={
            "You used the offered rate. Little's law needs the rate of the parts that really get in.": present / rho
        },
        hints=["Use Little's law.", "The throughput is the offered rate × (1 − loss)."],
        solution=f"{present:.3f} / ({rho} × {1 - lost:.4f}) = {solution.response_time('server'):.3g} minutes.",
    )


def floor_space(draw: Draw) -> Numeric:
    rho, goal = draw(0.7, 0.8, 0.85), draw(0.01, 0.02)
    answer = next(room for room in itertools.count(1) if _machine(rho, room).loss_probability() <= goal)
    return Numeric(
        f"At load {rho}, what is the least room that keeps the loss at or below {goal:.0%}?",
        answer,
        unit="places",
        mistakes={
            "That just misses the goal. Remember that the room includes the part being worked on.": answer - 1,
            "That works, but so does one place fewer.": answer + 1,
        },
        hints=["Call your loss function for room = 1, 2, 3, ...", "Stop at the first that meets the goal."],
        solution=f"The loss is {_machine(rho, answer - 1).loss_probability():.4f} with room {answer - 1}, and "
        f"{_machine(rho, answer).loss_probability():.4f} with {answer}.",
    )


def _cell(pallets: int, room: int, lathe: float = 1) -> Network:
    stations = [Station("lathe", Exponential(mean=lathe)), Station("mill", Exponential(mean=1.25), capacity=room)]
    return Network(stations, [ClosedChain("jobs", pallets, {"lathe": {"mill": 1}, "mill": {"lathe": 1}})])


def wasted(draw: Draw) -> Numeric:
    lathe, room = draw(0.5, 0.8), draw(2, 3)
    solution = solve(_cell(5, room, lathe))
    return Numeric(
        f"A lathe is always busy, and takes {lathe} minutes a part. The mill after it is sometimes full, and then "
        f"the part is turned again. {solution.throughput('lathe'):.4f} parts a minute really move on. What share "
        "of the lathe's work is wasted?",
        solution.wasted_service("lathe"),
        unit="share",
        mistakes={
            "That is the useful share.": 1 - solution.wasted_service("lathe"),
            RATE_FOR_MEAN: 1 - solution.throughput("lathe") / lathe,
        },
        hints=["How many services does the lathe complete in a minute?", "Compare that with the parts that move on."],
        solution=f"It completes {1 / lathe:.3f} a minute, so the wasted share is 1 − "
        f"{solution.throughput('lathe'):.4f} / {1 / lathe:.3f} = {solution.wasted_service('lathe'):.3f}.",
    )


def accepted_view(_: Draw) -> MultipleChoice:
    seen, others = (
        solve(_cell(5, 3), "markov").queue_length("mill", at=Input("mill")),
        solve(_cell(4, 3)).queue_length("mill"),
    )
    return predicted_change(
        "Without blocking, a moving part sees the workshop with one part fewer. With blocking, the queue that an "
        "accepted part finds, compared with that rule, is:",
        others.mean(),
        seen.mean(),
        "Being accepted is news: it is likelier when the queue is short. The corrected rule weights each state by "
        "the chance of acceptance.",
    )


def one_way(_: Draw) -> MultipleChoice:
    stations = [Station(name, Exponential(mean=1), capacity=2) for name in "abc"]
    net = Network(
        stations, [ClosedChain("jobs", 4, {"a": {"b": 0.6, "c": 0.4}, "b": {"a": 0.5, "c": 0.5}, "c": {"a": 1}})]
    )
    words = ["still exact", "no longer exact"]
    return prediction(
        "Now half of the parts go from one machine (disk 1) straight on to the other (disk 2), and none go the "
        "other way. The formula is:",
        words,
        words[not diagnose(net).product_form],
        "With blocking it needs as much flow one way between two stations as the other. Move the last slider back "
        "to 0 to see it return.",
    )


EXERCISES = (
    turned_away,
    loss,
    accepted_stay,
    floor_space,
    wasted,
    accepted_view,
    one_way,
)
