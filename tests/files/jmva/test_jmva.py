import numpy as np
import pytest

import qnlab as qn
from qnlab.files import parse

from networks import burke, exp, ring
from sample_files import JMVA, read


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (JMVA.replace(">2.5<", ">2,5<"), "Station 'café'.*class 'guests'.*comma"),
        (JMVA.replace("listation", "priostation"), "no element 'priostation'"),
        (JMVA.replace('servers="2"', 'severs="2"'), "no attribute 'severs'"),
        (JMVA.replace("2.0;1.0;0.8", "2.0;1.0;0.1"), "slow down differently"),
        (JMVA.replace("<model>", '<!DOCTYPE model [<!ENTITY a "b">]><model>'), "entities"),
        (JMVA[:300], "not valid XML"),
    ],
    ids=lambda value: value[:20] if len(value) < 90 else "",
)
def test_what_is_ambiguous_or_unknown_is_named(text, words):
    with pytest.raises(qn.ModelError, match=words):
        read(text)


def test_a_jmva_file_is_read_as_jmva_means_it():
    net = read(JMVA)
    assert net.station("oven") == qn.Station("oven", {"staff": exp(1), "guests": exp(2)}, "ps", speed=[1, 2, 2.5])
    assert net.chain("staff").visits == {"café": 1, "oven": 2}


@pytest.mark.parametrize(
    ("section", "value", "check"),
    [
        ('className="staff" type="Number of Customers"', 7, lambda net: net.chain("staff").population == 7),
        ('type="Customer Numbers"', 1.5, lambda net: [c.population for c in net.chains] == [6, 9]),
        ('className="guests" type="Population Mix"', 0.3, lambda net: [c.population for c in net.chains] == [7, 3]),
        (
            'className="guests" stationName="till" type="Service Demands"',
            6,
            lambda net: net.station("till").service["guests"].mean == 2,
        ),
        (
            'stationName="oven" type="Service Demands"',
            2,
            lambda net: [s.mean for s in net.station("oven").service.values()] == [2, 4],
        ),
        ('stationName="till" type="Number of Servers"', 3, lambda net: net.station("till").servers == 3),
    ],
)
def test_what_if_sections(section, value, check):
    text = JMVA.replace('className="staff" type="Customer Numbers" values="1.0;2.0"', f'{section} values="{value}"')
    what_if = parse(text.encode(), "model")[1]
    assert check(what_if.at(what_if.values[0]))
    assert set(what_if.solve()[what_if.quantity]) == {value}


def test_what_if_arrival_rates():
    text = JMVA.replace('closedclass name="staff" population="4"', 'openclass name="staff" rate="0.25"').replace(
        "Customer Numbers", "Arrival Rates"
    )
    assert parse(text.encode(), "model")[1].at(2).chain("staff").rate == 2
    assert parse(text.replace('className="staff"', "").encode(), "model")[1].at(2).chain("staff").rate == 0.5


@pytest.mark.parametrize(
    "net",
    [
        burke(),
        read(JMVA),
        ring(
            [
                qn.Station("<a>", qn.Erlang(2, mean=1), "lcfs-pr", speed=2),
                qn.Station("b", exp(2), servers=2, speed=[1, 3]),
            ],
            4,
        ),
    ],
)
def test_a_written_jmva_file_has_the_same_means(net, tmp_path):
    qn.save(net, tmp_path / "model.jmva")
    columns = ["throughput", "mean_jobs"]
    np.testing.assert_allclose(
        qn.solve(qn.load(tmp_path / "model.jmva")).summary()[columns], qn.solve(net).summary()[columns]
    )


def test_what_jmva_cannot_hold_is_refused(tmp_path):
    with pytest.raises(qn.ModelError, match=r"non-exponential.*\.toml"):
        qn.save(burke(qn.Erlang(2, mean=0.1)), tmp_path / "model.jmva")
