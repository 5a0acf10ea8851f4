import pytest

import qnlab as qn

from networks import exp


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: qn.Station("a", exp(1), "fifo"), "no discipline 'fifo'"),
        (lambda: qn.Station("a", exp(1), speed=[1, 0]), r"speed\[1\] is 0"),
        (lambda: qn.Station("outside", exp(1)), "Choose another"),
        (lambda: qn.Discipline(lambda position, n: 1), r"phi\(l, 2\) sum to 2"),
    ],
)
def test_bad_input_names_the_cause(build, words):
    with pytest.raises(qn.ModelError, match=words):
        build()
