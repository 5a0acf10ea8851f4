"""Lab 6: orders in a warehouse."""

import math

from ... import gallery
from ...analysis import is_overtake_free, sojourn_correlation
from ...analysis.everyday.sojourn import sojourn_time
from ...model.service import Exponential
from ..exercises import (
    NO_WAITING,
    PER_VISIT_FOR_PER_JOB,
    RATE_FOR_MEAN,
    Draw,
    Function,
    MultipleChoice,
    Numeric,
    predicted_change,
)


def percentile(draw: Draw) -> Numeric:
    rate, mean, level = draw(0.3, 0.35, 0.4), 2, draw(0.9, 0.95, 0.99)
    stay = sojourn_time(gallery.mm1(rate=rate, mean=mean))
    return Numeric(
        f"{rate} orders a minute come to one picker, who needs {mean} minutes on average. Within how many minutes "
        f"are {level:.0%} of the orders picked?",
        stay.ppf(level),
        unit="minutes",
        mistakes={
            NO_WAITING: -mean * math.log(1 - level),
            "That is the mean. The slowest orders take several times as long.": stay.mean(),
            RATE_FOR_MEAN: -math.log(1 - level) / stay.mean(),
        },
        hints=["The stay is exponential with mean T = S / (1 − ρ).", f"Solve exp(−t / T) = {1 - level:.2f}."],
        solution=f"T = {stay.mean():.3f}, so t = T × ln({1 / (1 - level):.0f}) = {stay.ppf(level):.3g} minutes.",
    )


def late_share(draw: Draw) -> Function:
    return Function(
        "Write late_share(rate, mean, deadline): the share of the orders that stay longer than the deadline at "
        "one exponential FCFS server.",
        [(draw(0.3, 0.4), 2.0, 10.0), (0.1, 3.0, draw(4.0, 6.0))],
        lambda rate, mean, deadline: sojourn_time(gallery.mm1(rate=rate, mean=mean)).sf(deadline),
        mistakes={
            "That is the share that is on time.": lambda rate, mean, deadline: (
                1 - math.exp(-deadline * (1 / mean - rate))
            ),
            NO_WAITING: lambda rate, mean, deadline: math.exp(-deadline / mean),
        },
        hints=["First find the mean stay T.", "Use math.exp(-deadline / T)."],
        solution="import math\n\ndef late_share(rate, mean, deadline):\n    stay = mean / (1 - rate * mean)\n"
        "    return math.exp(-deadline / stay)",
    )


def in_a_line(_: Draw) -> MultipleChoice:
    correlation = sojourn_correlation(gallery.tandem(rate=1, means=[0.5, 0.5]), ["station 1", "station 2"])
    return predicted_change(
        "An order goes from one picker to one packer. It has had an unusually long time at the picker. Its time "
        "at the packer will tend to be:",
        0,
        round(correlation, 6),
        "The two times are independent: however the picker's queue stands, orders leave it as a Poisson stream.",
    )


def spread(draw: Draw) -> Numeric:
    pick, pack = draw(0.6, 0.7, 0.8), draw(0.4, 0.5)
    stay, parts = sojourn_time(gallery.tandem(rate=1, means=[pick, pack])), [mean / (1 - mean) for mean in (pick, pack)]
    return Numeric(
        f"1 order a minute goes through picking (mean {pick}) and packing (mean {pack}). What is the standard "
        "deviation of its whole stay?",
        stay.std(),
        unit="minutes",
        mistakes={
            "You added standard deviations. For independent times it is the variances that add.": sum(parts),
            "That is the variance. Take its square root.": stay.var(),
            NO_WAITING: math.hypot(pick, pack),
        },
        hints=[
            "Each visit is exponential, so its standard deviation equals its mean.",
            "Add the squares, and take the root.",
        ],
        solution=f"The visits have means {parts[0]:.3f} and {parts[1]:.3f}. The root of the sum of their squares "
        f"is {stay.std():.3g}.",
    )


def overtaking(_: Draw) -> MultipleChoice:
    options = {"picking": "", "packing": "", "labelling": ""}
    names = ["station 1", "station 2", "station 3"]
    free = [
        is_overtake_free(gallery.tandem(rate=1, means=[0.5] * 3, servers=[1 + (i == j) for j in range(3)]), names)
        for i in range(3)
    ]
    return MultipleChoice(
        "The line is picking, packing, labelling. Where would a second worker make an order's three times depend "
        "on each other?",
        dict.fromkeys(
            options,
            "Orders can pass each other there, but for dependence an order must be behind ours at one station and "
            "ahead of it at a later one.",
        ),
        list(options)[free.index(False)],
        hints=[
            "Follow an order that arrives just behind ours.",
            "It needs a station before the passing, and one after.",
        ],
        solution="A long time at picking means many orders behind ours. With two packers they can pass it, and "
        "delay it at labelling.",
    )


def repicking(_: Draw) -> MultipleChoice:
    net = gallery.feedback_queue(rate=1, service=Exponential(mean=0.25), feedback=0.5)
    exact, shortcut = (sojourn_time(net, method=method).ppf(0.99) for method in ("markov", "independent-visits"))
    return predicted_change(
        "Half of the picks are wrong, and go to the back of the same queue. Compared with an estimate that takes "
        "the visits to be independent, the real 99th percentile is:",
        shortcut,
        exact,
        f"It is {exact:.2f}, against {shortcut:.2f}. The orders that came during a long wait are ahead on the next "
        "round.",
    )


def promise(draw: Draw) -> Numeric:
    mean, wrong = draw(0.25, 0.3), draw(0.4, 0.5)
    net = gallery.feedback_queue(rate=1, service=Exponential(mean=mean), feedback=wrong)
    exact = sojourn_time(net).ppf(0.99)
    return Numeric(
        f"1 order comes each minute, a pick takes {mean} minutes, and {wrong:.0%} must be picked again. What time "
        "can you promise for 99% of the orders?",
        exact,
        unit="minutes",
        mistakes={
            "That takes the visits to be independent, and promises too much.": sojourn_time(
                net, method="independent-visits"
            ).ppf(0.99),
            PER_VISIT_FOR_PER_JOB: sojourn_time(net, path=["server"]).ppf(0.99),
        },
        hints=["Change the numbers in the cell above.", "qn.sojourn_time(net).ppf(0.99) is exact."],
        solution=f"qn.sojourn_time(net).ppf(0.99) gives {exact:.3f} minutes.",
    )


EXERCISES = (
    percentile,
    late_share,
    in_a_line,
    spread,
    overtaking,
    repicking,
    promise,
)
