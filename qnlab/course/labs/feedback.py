"""Lab 2: a repair shop with rework."""

from ... import gallery
from ...analysis.everyday.sojourn import sojourn_time
from ...model.network import Network
from ...model.parts.instants import Input
from ...model.service import Exponential, fit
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
)


def _bench(rate: float, mean: float, rework: float) -> Network:
    return gallery.feedback_queue(rate=rate, service=Exponential(mean=mean), feedback=rework)


def _shop(rate: float, means: list[float], fails: float) -> Network:
    return gallery.jackson(rates=[rate, 0], means=means, routing=[[0, 1], [fails, 0]], names=["repair", "test"])


def total_rate(draw: Draw) -> Numeric:
    rate, rework = draw(2, 3, 4), draw(0.2, 0.25, 0.4)
    answer = solve(_bench(rate, 0.1, rework)).throughput("server")
    return Numeric(
        f"{rate} phones come in each hour, and each repair must be done again with probability {rework}. How many "
        "repairs are done in an hour?",
        answer,
        unit="repairs per hour",
        mistakes={
            EXTERNAL_FOR_TOTAL: rate,
            "You let a phone come back only once. A second repair can fail too.": rate * (1 + rework),
        },
        hints=["Call the total rate α. What flows in to the bench?", "α = λ + p α."],
        solution=f"α = {rate} / (1 − {rework}) = {answer:.3g} repairs an hour.",
    )


def returning(_: Draw) -> MultipleChoice:
    chain = solve(_bench(1, 0.25, 0.5), "markov")
    new, back = (
        chain.queue_length("server", at=Input("server", source=source)).mean() for source in ("outside", "server")
    )
    return predicted_change(
        "A phone fails its repair and rejoins the queue. Not counting itself, the queue that it finds, compared "
        "with what a new phone finds, is on average:",
        new,
        back,
        f"Both find {new:.2f} phones, and the whole distribution is the same. Now look at the gaps on the right.",
    )


def turnaround(draw: Draw) -> Numeric:
    rate, mean, rework = draw(1.5, 2, 2.5), draw(0.15, 0.2), draw(0.2, 0.3, 0.4)
    net, visits = _bench(rate, mean, rework), 1 / (1 - rework)
    visit = solve(net).response_time("server")
    return Numeric(
        f"{rate} phones come each hour, a repair takes {mean} hours on average, and {rework:.0%} must be done "
        "again. How many hours does a phone spend in the shop?",
        sojourn_time(net).mean(),
        unit="hours",
        mistakes={
            PER_VISIT_FOR_PER_JOB: visit,
            EXTERNAL_FOR_TOTAL: visits * mean / (1 - rate * mean),
            NO_WAITING: visits * mean,
        },
        hints=["The load uses the total rate.", "One visit takes S / (1 − ρ).", "A phone makes 1 / (1 − p) visits."],
        solution=f"ρ = {rate * visits * mean:.4f}. One visit takes {visit:.4f} hours, and a phone makes "
        f"{visits:.3f}: {visit * visits:.3g} hours.",
    )


def shop_time(draw: Draw) -> Function:
    def per_visit(rate: float, repair: float, test: float, fails: float) -> float:
        return sum(mean / (1 - rate * mean / (1 - fails)) for mean in (repair, test))

    return Function(
        "Write shop_time(rate, repair, test, fails): a phone's mean time in the two-station shop, from the "
        "arrival rate, the two mean service times, and the chance that a test fails.",
        [(draw(1.0, 1.5), 0.3, 0.2, 0.25), (2.0, 0.1, draw(0.2, 0.25), 0.4)],
        lambda rate, repair, test, fails: sojourn_time(_shop(rate, [repair, test], fails)).mean(),
        mistakes={
            PER_VISIT_FOR_PER_JOB: per_visit,
            EXTERNAL_FOR_TOTAL: lambda rate, repair, test, fails: per_visit(rate, repair, test, 0) / (1 - fails),
        },
        hints=[
            "Both stations have the total rate α = rate / (1 − fails).",
            "Add the two mean numbers ρ / (1 − ρ), then use Little's law with the rate from outside.",
        ],
        solution="def shop_time(rate, repair, test, fails):\n"
        "    loads = [rate / (1 - fails) * mean for mean in (repair, test)]\n"
        "    return sum(load / (1 - load) for load in loads) / rate",
    )


def both_idle(draw: Draw) -> Numeric:
    repair, test = draw(0.3, 0.4, 0.5), draw(0.1, 0.2)
    joint = solve(_shop(1, [repair, test], 0.25)).joint(["repair", "test"])
    idle = [joint.marginal(name).pmf(0) for name in joint.stations]
    return Numeric(
        f"1 phone comes each hour. A repair takes {repair} hours, a test {test}, and a quarter of the tests fail. "
        "What share of the time is the whole shop empty?",
        joint.pmf(0, 0),
        unit="share",
        mistakes={EXTERNAL_FOR_TOTAL: (1 - repair) * (1 - test), "That is the repair bench alone.": idle[0]},
        hints=["Find each station's load from the total rate.", "At any one moment the two queues are independent."],
        solution=f"The stations are idle for {idle[0]:.4f} and {idle[1]:.4f} of the time. The product is "
        f"{joint.pmf(0, 0):.4f}.",
    )


def investment(draw: Draw) -> MultipleChoice:
    repair, fails = draw(0.45, 0.5), draw(0.3, 0.4)
    plans = {
        "repair 10% faster": _shop(1, [0.9 * repair, 0.2], fails),
        "test twice as fast": _shop(1, [repair, 0.1], fails),
        "halve the failures": _shop(1, [repair, 0.2], fails / 2),
    }
    times = {plan: sojourn_time(net).mean() for plan, net in plans.items()}
    return MultipleChoice(
        f"1 phone comes each hour; a repair takes {repair} hours, a test 0.2, and {fails:.0%} of the tests fail. "
        "Which one change shortens the stay most?",
        {plan: f"That gives {time:.2f} hours, and another does better." for plan, time in times.items()},
        min(times, key=times.__getitem__),
        hints=["Call your shop_time three times.", "Fewer failures lower both the loads and the number of visits."],
        solution="The stays are: " + "; ".join(f"{plan}, {time:.2f} hours" for plan, time in times.items()) + ".",
    )


def uneven_repairs(_: Draw) -> MultipleChoice:
    line = gallery.tandem(rate=1, means=[0.2, 0.2])
    usual, uneven = (
        solve(net).mean_jobs("station 2")
        for net in (line, line.with_station("station 1", service=fit(mean=0.2, scv=8)))
    )
    return predicted_change(
        "Repairs (station a) become very uneven: mostly quick, now and then very long, with the same mean. The "
        "queue at the test station (b) after it becomes:",
        usual,
        uneven,
        f"It goes from {usual:.3f} to {uneven:.3f} phones, though its own load is unchanged. After a long repair, "
        "a burst of quick ones arrives.",
    )


EXERCISES = (
    total_rate,
    returning,
    turnaround,
    shop_time,
    both_idle,
    investment,
    uneven_repairs,
)
