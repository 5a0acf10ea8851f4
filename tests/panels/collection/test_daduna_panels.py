"""The three panels on sojourn times."""

import pytest

from qnlab import panels

RATE = {"rate": {"range": (1, 30), "step": 1}}


@pytest.mark.parametrize(
    ("setting", "holds", "words"),
    [
        ({}, True, "add up to 51.8%"),
        ({"forget": True}, False, "Forgetting X loses that link"),
        ({"forget": True, "network": "multiserver loop", "load": 0.1, "theta": 0.1}, False, "loses that link"),
        ({"forget": True, "network": "multiserver loop", "theta": 0}, True, "does no harm"),
        ({"forget": True, "network": "tandem"}, True, "does no harm"),
        ({"network": "multiserver loop", "load": 0.1, "left_behind": 5, "theta": 0}, True, "add up to 100.0%"),
    ],
)
def test_the_pieces_of_a_journey_add_up_unless_x_is_forgotten(setting, holds, words):
    panel = panels.first_move(**setting)
    assert words in panel.verdict
    assert panel._view.scene.verdict.holds is holds
    panel.close()


@pytest.mark.parametrize(("left_behind", "waits"), [(0, 0), (1, 0), (4, 3)])
def test_the_journey_has_a_wait_for_each_job_beyond_the_other_servers(left_behind, waits):
    panel = panels.first_move(network="multiserver loop", load=0.3, left_behind=left_behind)
    texts = [text.get_text() for text in panel.figure.axes[0].texts]
    assert sum(text.startswith("wait") for text in texts) == waits
    assert {"leaves the network", "goes on to 'b'", "joins 'a' again", "0.40", "0.50", "0.10"} <= set(texts)
    panel.close()


@pytest.mark.parametrize("network", ["overtaking", "tandem, 2 servers in the middle"])
def test_an_error_too_small_to_see_is_not_called_exact(network):
    panel = panels.sojourn_times(network=network, load=0.1)
    assert "nearly" in panel.verdict.lower()
    panel.close()


@pytest.mark.parametrize(
    ("name", "plot", "words"),
    [
        ("sojourn_times", "times", "99% of orders are done within 23 minutes"),
        ("flow_equations", "terms", "12 per hour, an order that joins 'picker'"),
        ("first_move", "journey", "following the order"),
    ],
)
def test_a_story(name, plot, words):
    story = panels.Story(names={"a": "picker"}, job="order", time_unit="minute", rate_unit="hour", plots=[plot])
    panel = panels.catalog()[name](network="Burke's queue", rate=12, load=0.5, story=story.replace(controls=RATE))
    assert words in panel.verdict
    assert len(panel.figure.axes) == 1
    panel.close()
