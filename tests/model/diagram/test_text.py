import base64
import re
from xml.etree import ElementTree

import qnlab as qn

from networks import exp


def test_the_diagram_shows_loops_and_keeps_names_as_text():
    name = "<b>$x_1"
    html = qn.Network(
        [qn.Station(name, exp(0.1))], [qn.OpenChain("j", 1, {name: 1}, {name: {name: 0.3}})]
    )._repr_html_()
    svg = ElementTree.fromstring(base64.b64decode(re.search(r'base64,([^"]+)', html)[1]))
    assert {name, "0.3", "0.7 out", "rate 1"} <= {element.text for element in svg.iter()}
    assert "<b>" not in html
    assert "to &lt;b&gt;$x_1 0.3" in html
