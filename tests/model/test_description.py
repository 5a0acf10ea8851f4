import pickle

import pytest
from scipy import stats

import qnlab as qn
from qnlab.model.description import source

from networks import burke


def test_models_are_immutable_values():
    net = burke()
    with pytest.raises(AttributeError, match="replace"):
        net.stations[0].servers = 2
    with pytest.raises(TypeError):
        net.chains[0].routing["server"]["server"] = 1
    assert pickle.loads(pickle.dumps(net)) == net
    assert len({net, burke(), net.with_station("server", servers=2)}) == 2


def test_a_model_prints_as_code_that_rebuilds_it():
    name = 'it\'s "x"\n'
    station = qn.Station(name, {"k": qn.Erlang(2, mean=1)}, acceptance=qn.Acceptance(per_group={("k",): [1, 0.5]}))
    net = qn.Network([station], [qn.OpenChain("j", [1, 2], {(name, "k"): 1})], [qn.PopulationLimit(["j"], max_jobs=3)])
    assert eval(source(net), {"qn": qn}) == net
    assert (
        source(qn.Station("a", stats.uniform(0, scale=2)).service)
        == "qn.FromScipy(scipy.stats.uniform(0.0, scale=2.0))"
    )
