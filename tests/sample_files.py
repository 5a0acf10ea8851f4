"""The sample model files, for the tests of each format."""

from pathlib import Path

from qnlab.files import parse

SAMPLES = Path(__file__).parent / "files" / "samples"
TOML, JMVA = ((SAMPLES / name).read_text(encoding="utf-8") for name in ("cafe.toml", "cafe.jmva"))


def read(text, encoding="utf-8"):
    return parse(text.encode(encoding), "model")[0]
