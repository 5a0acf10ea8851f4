import csv
import json
import os
import unicodedata
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import qnlab as qn
from qnlab import cli
from qnlab.files import parse, write_toml

from networks import burke, exp, front_heavy, ring, single
from strategies import networks

SAMPLES = Path(__file__).parent / "samples"
TOML, JMVA = ((SAMPLES / name).read_text(encoding="utf-8") for name in ("cafe.toml", "cafe.jmva"))


def read(text, encoding="utf-8"):
    return parse(text.encode(encoding), "model")[0]


def test_a_version_1_file_opens():
    till = qn.Station(
        "till", {"guests": qn.Erlang(2, mean=0.25), "staff": stats.uniform(scale=2)}, "ps", speed=[1, 1.5]
    )
    guests = qn.OpenChain("guests", 1.25, {"café": 1}, {"café": {"till": 0.75}})
    staff = qn.ClosedChain("staff", 2, visits={"café": 1, "till": 0.5})
    assert qn.load(SAMPLES / "cafe.toml") == qn.Network(
        [qn.Station("café", exp(0.5), servers=2), till], [guests, staff]
    )


@given(networks(product_form=False, blocking=True))
def test_random_models_survive_the_round_trip(net):
    data = qn.Discipline.from_weights([2, 1], [1, 3])
    net = net.replace(
        stations=[s if isinstance(s.discipline, str) else s.replace(discipline=data) for s in net.stations]
    )
    assert read(write_toml(net)) == net


@given(st.text(min_size=1))
def test_any_name_survives(name):
    assume(name.strip() and name != "outside")
    net = ring([qn.Station(name, {"jobs": exp(1)})], 1)
    assert read(write_toml(net)) == net


@pytest.mark.parametrize(
    "net",
    [
        single(
            qn.Mixture(probabilities=[0.5, 0.5], components=[qn.Empirical([1, 2]), stats.lognorm(0.5, scale=2)]),
            discipline=qn.Discipline.last_batch(2),
        ),
        single(
            qn.PhaseType(initial=[1, 0], generator=[[-2, 2], [1, -2]]),
            discipline=qn.Discipline.named("ps", in_arrival_order=True),
        ),
        single(qn.Coxian(means=[1, 2], continue_probabilities=[0.5]), None, {"interarrival": stats.poisson(3, loc=1)}),
        single(qn.Discrete(values=[1], probabilities=[1])).replace(
            rules=[qn.LossAndTrigger(["jobs"], lost={"jobs": [2]})]
        ),
        qn.gallery.cyclic_queue(qn.Cycles.poisson(mean=1), rate=0.1, means=([1, 2], 1)),
        ring([qn.Station(unicodedata.normalize("NFD", "é 1,2, 3"), qn.Coxian(means=[1]))], 1),
    ],
)
def test_every_kind_of_part_survives(net, tmp_path):
    qn.save(net, tmp_path / "model.toml")
    assert qn.load(tmp_path / "model.toml") == net


def test_a_function_is_refused_by_name(tmp_path):
    with pytest.raises(qn.ModelError, match=r"Station 'a'.*function 'front_heavy'"):
        qn.save(single(exp(1), discipline=qn.Discipline(front_heavy)), tmp_path / "model.toml")
    assert not list(tmp_path.iterdir())


def test_saving_is_atomic_and_never_overwrites_unasked(tmp_path, monkeypatch):
    path = tmp_path / "model.toml"
    qn.save(burke(), path)
    qn.save(burke(), path)
    with pytest.raises(qn.ModelError, match="overwrite=True"):
        qn.save(single(exp(1)), path)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: os.close(-1))
        with pytest.raises(qn.ModelError, match="Cannot write"):
            qn.save(single(exp(1)), path, overwrite=True)
    assert (list(tmp_path.iterdir()), qn.load(path)) == ([path], burke())


@pytest.mark.parametrize("text", [TOML, JMVA], ids=["toml", "jmva"])
def test_files_as_people_save_them(text):
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"):
        assert read(text.replace("\n", "\r\n"), encoding) == read(text)
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read(text, "cp1252") == read(text)
    shouted = text
    for keyword in ("station", "Station", "servers", "population", '"ps"', "erlang", "name", "visits"):
        shouted = shouted.replace(keyword, keyword.upper())
    assert read("\n" + unicodedata.normalize("NFD", shouted)) == read(text)


def test_no_break_spaces_count_as_spaces():
    assert read(TOML.replace(" = ", "\xa0=\xa0")) == read(TOML)


def test_another_code_page():
    with pytest.raises(qn.ModelError, match=r"line 5 .*give its encoding"):
        read(TOML.replace("café", "кафе"), "cp1251")
    assert parse(TOML.replace("café", "кафе").encode("cp1251"), "model", "cp1251")[0].stations[0].name == "кафе"
    assert read(JMVA.replace("café", "кафе").replace("UTF-8", "windows-1251"), "cp1251").stations[0].name == "кафе"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TOML.replace("mean = 0.5", "mean = 0,5"), "line 6: '0,5' looks like a number with a decimal comma"),
        (TOML.replace("[1, 1.5]", "[1, 1,5]"), "line 12.*decimal comma"),
        (TOML.replace("0.75]", "0,75]"), "decimal comma"),
        (TOML.replace("servers", "severs"), "station 1: there is no key 'severs'. Did you mean 'servers'"),
        (TOML.replace("population", "populaton"), "chain 2.*Did you mean 'population'"),
        (TOML.replace("mean = 0.5", 'mean = "0.5"'), "station 1, service.*must be a number"),
        (TOML.replace('"uniform"', '"os"'), "no scipy distribution 'os'"),
        (TOML.replace("version = 1", "version = 2"), "Upgrade qnlab"),
        (TOML.replace("version = 1", ""), "Put version = 1"),
        (TOML.replace('"ps"', "“ps”"), "straight quotes"),
        ("version = 1\nnotes = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        (JMVA.replace(">2.5<", ">2,5<"), "Station 'café'.*class 'guests'.*comma"),
        (JMVA.replace("listation", "priostation"), "no element 'priostation'"),
        (JMVA.replace('servers="2"', 'severs="2"'), "no attribute 'severs'"),
        (JMVA.replace("2.0;1.0;0.8", "2.0;1.0;0.1"), "slow down differently"),
        (JMVA.replace("<model>", '<!DOCTYPE model [<!ENTITY a "b">]><model>'), "entities"),
        (JMVA[:300], "not valid XML"),
        (" " * 5_000_001, "larger than the limit"),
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


def test_the_solve_command(tmp_path, capsys):
    path = tmp_path / "model.toml"
    qn.save(ring([qn.Station("=A1", exp(1)), qn.Station("<b>$x_1", exp(1))], 3), path)
    printed = {}
    for form in ("table", "csv", "json"):
        assert cli.main(["solve", str(path), "--format", form]) == 0
        printed[form] = capsys.readouterr().out
    assert "<b>$x_1" in printed["table"]
    assert [row["station"] for row in csv.DictReader(printed["csv"].splitlines())] == ["'=A1", "<b>$x_1"]
    assert json.loads(printed["json"])["rows"][0]["throughput"] == pytest.approx(0.75)
    assert cli.main(["solve", str(SAMPLES / "cafe.jmva"), "--what-if", "--format", "csv"]) == 0
    assert capsys.readouterr().out.startswith("population,station,class")
    assert cli.main(["solve", str(tmp_path / "missing.toml")]) == 1
    assert "Cannot read" in capsys.readouterr().err
