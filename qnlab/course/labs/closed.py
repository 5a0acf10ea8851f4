"""Lab 3: students at terminals."""

from ... import gallery
from ...analysis import bounds, mean_value_analysis
from ...model.network import Network
from ...model.parts.chains import ClosedChain
from ...model.parts.instants import Input
from ...model.parts.station import Station
from ...model.service import Exponential, fit
from ...solvers.solve import solve
from ..exercises import (
    N_FOR_N_MINUS_1,
    NO_WAITING,
    PER_VISIT_FOR_PER_JOB,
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


def _room(users: int, think: float, mean: float) -> Network:
    return gallery.machine_repair(machines=users, up_mean=think, repair_mean=mean)


def response_law(draw: Draw) -> Numeric:
    users, think, throughput = draw(20, 24, 30), draw(10, 12, 15), draw(1.1, 1.25)
    answer = users / throughput - think
    return Numeric(
        f"{users} students think for {think} seconds between requests, and the server completes {throughput} "
        "requests a second. What is the mean response time, in seconds?",
        answer,
        unit="seconds",
        mistakes={
            "That is a whole round. Take off the thinking.": users / throughput,
            RATE_FOR_MEAN: users * throughput - think,
        },
        hints=["Apply Little's law to the whole room.", "N = X × (Z + R)."],
        solution=f"R = {users} / {throughput} − {think} = {answer:.3g} seconds.",
    )


def finds(_: Draw) -> MultipleChoice:
    solution = solve(_room(5, 2, 1), "markov")
    seen, present = solution.queue_length("repair", at=Input("repair")).mean(), solution.mean_jobs("repair")
    return predicted_change(
        "Five students share a server (the cpu). Compared with the queue at a random moment, the queue that a new "
        "request finds is:",
        present,
        seen,
        f"It finds {seen:.2f} requests, against {present:.2f}: the student who sends it has none waiting. It sees "
        "exactly the room with four students.",
    )


def one_step(draw: Draw) -> Numeric:
    users, think, mean = draw(4, 5, 6), draw(3, 4), draw(0.8, 1.5)
    steps = mean_value_analysis(_room(users, think, mean)).xs("repair", level="station")
    fewer, everyone = steps.loc[users - 1, "mean_jobs"], steps.loc[users, "mean_jobs"]
    return Numeric(
        f"A request needs {mean} seconds. The server holds {fewer:.3f} requests on average with {users - 1} "
        f"students, and {everyone:.3f} with {users}. What is the response time with {users}?",
        steps.loc[users, "response_time"],
        unit="seconds",
        mistakes={
            N_FOR_N_MINUS_1: mean * (1 + everyone),
            WAITING_FOR_RESPONSE: mean * fewer,
            RATE_FOR_MEAN: (1 + fewer) / mean,
        },
        hints=[
            "Which of the two queues does an arriving request find?",
            "It needs one service for each request found, and its own.",
        ],
        solution=f"R = {mean} × (1 + {fewer:.3f}) = {mean * (1 + fewer):.3g} seconds.",
    )


def throughput(draw: Draw) -> Function:
    def exact(users: int, think: float, mean: float) -> float:
        return solve(_room(users, think, mean)).throughput("repair")

    return Function(
        "Write throughput(users, think, mean) by mean value analysis, for one server with this mean service time.",
        [(1, 4.0, 1.0), (draw(3, 4), 5.0, 1.5), (draw(8, 9), 6.0, 0.5)],
        exact,
        mistakes={
            "Your loop stops one student short: range(1, users + 1) includes the last.": lambda users, think, mean: (
                exact(users - 1, think, mean)
            ),
            NO_WAITING: lambda users, think, mean: users / (think + mean),
        },
        hints=[
            "Start with queue = 0, and loop n from 1 to users.",
            "In the loop: R = mean × (1 + queue), X = n / (think + R), queue = X × R.",
        ],
        solution="def throughput(users, think, mean):\n    queue = 0\n    for n in range(1, users + 1):\n"
        "        response = mean * (1 + queue)\n        rate = n / (think + response)\n"
        "        queue = rate * response\n    return rate",
    )


def ceiling(draw: Draw) -> Numeric:
    cpu, disk, visits = draw(0.3, 0.4), draw(0.05, 0.08), draw(12, 15)
    stations = [
        Station("users", Exponential(mean=10), "is"),
        Station("cpu", Exponential(mean=cpu)),
        Station("disk", Exponential(mean=disk)),
    ]
    net = Network(stations, [ClosedChain("jobs", 1000, visits={"users": 1, "cpu": 1, "disk": visits})])
    return Numeric(
        f"A request needs {cpu} seconds of cpu in all, and {visits} disk reads of {disk} seconds each. What is the "
        "most requests a second that any number of students can get?",
        bounds(net)["asymptotic_high"].iloc[0],
        unit="requests per second",
        mistakes={
            PER_VISIT_FOR_PER_JOB: 1 / cpu,
            "You added the demands. The stations work at the same time, so only the largest limits.": 1
            / (cpu + visits * disk),
        },
        hints=[
            "A station's demand is visits × mean time.",
            "The station with the largest demand is busy all the time first.",
        ],
        solution=f"The disk's demand is {visits * disk:.2f} seconds, above the cpu's. The ceiling is 1 / "
        f"{visits * disk:.2f} = {1 / visits / disk:.3g}.",
    )


def faster_cpu(_: Draw) -> MultipleChoice:
    def rate(cpu: float) -> float:
        stations = [
            Station("users", Exponential(mean=8), "is"),
            *(Station(name, Exponential(mean=mean)) for name, mean in (("cpu", cpu), ("disk", 0.8), ("link", 0.3))),
        ]
        return solve(Network(stations, [ClosedChain("jobs", 30, visits={s.name: 1 for s in stations})])).throughput(
            "users"
        )

    gain, options = rate(0.25) / rate(0.5) - 1, ["less than 5%", "5% to 30%", "more than 30%"]
    return prediction(
        "With 30 students, the demands are 0.5 s at the cpu, 0.8 s at the disk and 0.3 s at the link. You buy a "
        "cpu twice as fast. The throughput rises by:",
        options,
        options[int(gain > 0.05) + int(gain > 0.3)],
        f"It rises by {gain:.2%}. The disk was busy almost all the time before, and still is. Try it, and then "
        "halve the disk's demand.",
    )


def class_size(draw: Draw) -> Numeric:
    think, mean, goal = draw(10, 12, 15), draw(0.5, 0.6), 2
    times = mean_value_analysis(_room(60, think, mean)).xs("repair", level="station")["response_time"]
    answer = int(times.index[times <= goal].max())
    return Numeric(
        f"Students think for {think} seconds, and a request needs {mean} seconds at one server. What is the "
        f"largest class whose mean response time is at most {goal} seconds?",
        answer,
        unit="students",
        mistakes={"With that many the goal is just missed.": answer + 1, "One more still meets the goal.": answer - 1},
        hints=["Use your throughput function, and R = N / X − Z.", "Loop over N until R passes the goal."],
        solution=f"R is {times[answer]:.3f} with {answer} students, and {times[answer + 1]:.3f} with {answer + 1}.",
    )


def uneven_disk(_: Draw) -> MultipleChoice:
    net = _room(8, 4, 1)
    usual, uneven = (
        solve(model).throughput("repair") for model in (net, net.with_station("repair", service=fit(mean=1, scv=8)))
    )
    return prediction(
        "The disk serves in order of arrival, and its times become very uneven, with the same mean. The real "
        "throughput, compared with what the recursion says, is:",
        ["lower", "the same", "higher"],
        trend(usual, uneven, ["lower", "the same", "higher"]),
        "During a long read all the requests pile up at the disk, and nobody thinks or computes. The recursion, "
        "which knows only means, misses that.",
    )


EXERCISES = (
    response_law,
    finds,
    one_step,
    throughput,
    ceiling,
    faster_cpu,
    class_size,
    uneven_disk,
)
