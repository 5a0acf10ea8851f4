"""Lab 8: planning a ticket shop's capacity, from a synthetic log."""

import functools
import itertools

from ... import gallery
from ...analysis.everyday.sojourn import sojourn_time
from ...analysis.everyday.transient import transient
from ...model.diagnosis import diagnose
from ...model.network import Network
from ...model.service import fit
from ...solvers.solve import solve
from ..exercises import (
    NO_WAITING,
    PER_VISIT_FOR_PER_JOB,
    RATE_FOR_MEAN,
    Draw,
    Function,
    MultipleChoice,
    Numeric,
    Written,
    predicted_change,
)
from ..measurements import SECONDS, measurements

GROWTH, GOAL = 3, 0.5


@functools.lru_cache(maxsize=8)
def _measured(student: str) -> tuple[int, float, float, float]:
    """The log's requests, and the mean calls, web work and database work of one. Every plan needs them again."""
    log = measurements(student)
    return len(log), log["calls"].mean(), log["web_seconds"].mean(), log["database_seconds"].mean()


def _shop(student: str, growth: float = 1, web: int = 1, database: int = 1) -> Network:
    requests, calls, web_work, database_work = _measured(student)
    return gallery.jackson(
        rates=[growth * requests / SECONDS, 0],
        means=[web_work / (calls + 1), database_work / calls],
        routing=[[0, calls / (calls + 1)], [1, 0]],
        servers=[web, database],
        names=["web", "database"],
    )


def arrival_rate(draw: Draw) -> Numeric:
    count = _measured(draw.student)[0]
    return Numeric(
        f"The log covers {SECONDS} seconds. How many requests arrive in a second?",
        count / SECONDS,
        unit="requests per second",
        mistakes={
            RATE_FOR_MEAN: SECONDS / count,
            "That is the rate of the database calls.": solve(_shop(draw.student)).throughput("database"),
        },
        hints=["Each row is one request.", "len(log) counts the rows."],
        solution=f"{count} / {SECONDS} = {count / SECONDS:.3f}.",
    )


def database_demand(draw: Draw) -> Numeric:
    net = _shop(draw.student)
    return Numeric(
        "What is the database's demand: the seconds of its work that one request needs, on average?",
        net.workload("database"),
        unit="seconds",
        mistakes={
            PER_VISIT_FOR_PER_JOB: net.workload("database") / net.visits("database"),
            "That is the load, the work that comes in each second.": solve(net).utilization("database"),
        },
        hints=["The log already sums each request's calls.", "Take the mean of the column database_seconds."],
        solution=f"log['database_seconds'].mean() is {net.workload('database'):.4f}.",
    )


def response_time(draw: Draw) -> Function:
    def exact(rate: float, demands: list[float]) -> float:
        return sojourn_time(gallery.tandem(rate=rate, means=demands)).mean()

    return Function(
        "Write response_time(rate, demands): a request's mean time in an open network of single servers with "
        "these demands.",
        [(draw(3.0, 4.0), [0.07, 0.13]), (1.0, [0.5, 0.2, draw(0.6, 0.8)])],
        exact,
        mistakes={
            NO_WAITING: lambda rate, demands: sum(demands),
            "That is the mean number of requests inside. Divide by the rate.": lambda rate, demands: (
                rate * exact(rate, demands)
            ),
        },
        hints=["Each station's load is rate × demand.", "It costs a request demand / (1 − load)."],
        solution="def response_time(rate, demands):\n"
        "    return sum(demand / (1 - rate * demand) for demand in demands)",
    )


def headroom(draw: Draw) -> Numeric:
    solution = solve(_shop(draw.student))
    web, database = solution.utilization("web"), solution.utilization("database")
    return Numeric(
        "By what factor can the traffic grow before some station is overloaded?",
        1 / database,
        unit="factor",
        mistakes={
            "That is the web server's limit. The database gives out first.": 1 / web,
            "You added the loads. Each station has its own server.": 1 / (web + database),
        },
        hints=["Each load is the arrival rate × that station's demand.", "The largest load reaches 1 first."],
        solution=f"The loads are {web:.3f} and {database:.3f}, so the factor is 1 / {database:.3f} = "
        f"{1 / database:.3g}.",
    )


def empty_start(_: Draw) -> MultipleChoice:
    net = gallery.mm1(rate=0.9, mean=1)
    early, settled = transient(net, [100]).mean_jobs("server")[0], solve(net).mean_jobs("server")
    return predicted_change(
        "A simulation of one queue at load 0.9 starts empty. After 100 mean service times, its expected queue, "
        "compared with the long run's, is:",
        settled,
        early,
        f"It is {early:.1f}, against {settled:.0f}. A busy queue remembers its start for a long time. Lower the "
        "load, and it forgets quickly.",
    )


def interval(_: Draw) -> MultipleChoice:
    return MultipleChoice(
        "A simulation gives 0.52 ± 0.04 s, and your model 0.50 s. You want the interval to be ± 0.01. What do you do?",
        {
            "reject the model": "The interval holds the model's value, so the two do not disagree.",
            "run 4 times as long": "That only halves the width.",
            "run 16 times as long": "",
            "try seeds until one is narrow": "That picks a run whose interval is too narrow by chance.",
        },
        f"run {round((0.04 / 0.01) ** 2)} times as long",
        hints=[
            "How does the error of an average fall with the number of samples?",
            "It falls as one over the square root.",
        ],
        solution="The width falls as the square root of the run's length, so a quarter of it costs 16 times the run.",
    )


def _plans(student: str, growth: float) -> dict[tuple[int, int], float]:
    """The mean response time for each number of web and database servers that can keep up."""
    times = {}
    for web, database in itertools.product(range(1, 5), repeat=2):
        if diagnose(net := _shop(student, growth, web, database)).product_form:
            times[web, database] = sojourn_time(net).mean()
    return times


def _cheapest(times: dict[tuple[int, int], float]) -> tuple[int, int]:
    return min((plan for plan, time in times.items() if time <= GOAL), key=lambda plan: (sum(plan), times[plan]))


def servers_needed(draw: Draw) -> Numeric:
    times = _plans(draw.student, GROWTH)
    best = _cheapest(times)
    return Numeric(
        f"Traffic will be {GROWTH} times today's, and the mean response time must be at most {GOAL} s. How many "
        "servers, web and database together, are the fewest that do it?",
        sum(best),
        unit="servers",
        mistakes={
            "No way of dividing that many meets the goal.": sum(best) - 1,
            "That works, but so does one fewer.": sum(best) + 1,
        },
        hints=[
            "Use the sweep above, with the grown rate.",
            "Look for the cell at or below the goal whose two numbers have the least sum.",
        ],
        solution=f"{best[0]} web and {best[1]} database servers give {times[best]:.3f} s, and no plan with fewer "
        "meets the goal.",
    )


def bursts(_: Draw) -> MultipleChoice:
    calm = gallery.mm1(rate=1, mean=0.6)
    usual, bursty = (
        solve(net).response_time("server")
        for net in (calm, calm.with_chain("jobs", rate=None, interarrival=fit(mean=1, scv=4)))
    )
    return predicted_change(
        "On sale day the requests come in bursts, at the same mean rate. The real response time, compared with "
        "the model's, is:",
        usual,
        bursty,
        f"For one server at load 0.6 it is {bursty / usual:.1f} times as long. Most requests come in a burst, when "
        "the queue is at its worst.",
    )


def recommendation(draw: Draw) -> Written:
    times, busier = _plans(draw.student, GROWTH), _plans(draw.student, 1.1 * GROWTH)
    web, database = best = _cheapest(times)
    shop = solve(_shop(draw.student, GROWTH, *best))
    busiest = max(("web", "database"), key=shop.utilization)
    fewer = [time for plan, time in times.items() if sum(plan) == sum(best) - 1]
    with_fewer = f"it would be {min(fewer):.2f} s at best" if fewer else "one of the stations would be overloaded"
    if best not in busier:
        with_more = "a station is overloaded, so rent one more server as insurance"
    elif busier[best] > GOAL:
        with_more = f"the time becomes {busier[best]:.2f} s and misses the goal, so rent one more server as insurance"
    else:
        with_more = f"the time becomes {busier[best]:.2f} s, which still meets the goal"
    return Written(
        "Write five sentences for the owner. Say how many web and database servers to rent; what the mean response "
        "time and the busiest station's load will be; what happens with one server fewer; what you assumed, and how "
        "you checked it; and what happens if the traffic is 10% higher than forecast, or comes in bursts.",
        hints=[
            f"The first three sentences come from the sweep at growth {GROWTH}, and the last from a sweep at growth "
            f"{1.1 * GROWTH:.1f}.",
            "Which of the model's assumptions did you test on the log, and on what kind of day was the log taken?",
        ],
        solution=f"Rent {web} web and {database} database servers. The mean response time will then be about "
        f"{times[best]:.2f} s, and the busiest station, the {busiest} station, will have load "
        f"{shop.utilization(busiest):.2f}. With one server fewer, {with_fewer}. This assumes Poisson arrivals, "
        "unchanged demands and servers that share one queue; I checked the first from the gaps in the log, but only "
        f"for a quiet day. If the traffic is 10% higher than forecast, {with_more}; bursts would make it slower "
        "than the model says.",
    )


EXERCISES = (
    arrival_rate,
    database_demand,
    response_time,
    headroom,
    empty_start,
    interval,
    servers_needed,
    bursts,
    recommendation,
)
