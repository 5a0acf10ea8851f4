"""The report on a class: one HTML file, with no script and nothing to fetch."""

import datetime
import itertools
from importlib.resources import files
from pathlib import Path

from ...errors import ModelError
from ...files.report import visible
from .figures import by_lab
from .hand_ins import MOST_ATTEMPTS, REPORT_MARK, Folder

REPORT_NAME = "qnlab-report.html"
LONGEST_TEXT = 10_000
LONGEST_NAME = 300


def _cut(text: object, length: int = LONGEST_NAME) -> str:
    whole = str(text)
    return whole if len(whole) <= length else f"{whole[:length]} … [{len(whole) - length:,} more characters]"


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _printable(value: object) -> object:
    """Every value passes through this on its way into the page, before it is escaped."""
    return visible(value, keep="\n\t") if isinstance(value, str) and not hasattr(value, "__html__") else value


def report_html(folder: Folder) -> str:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, finalize=_printable, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"cut": _cut, "counted": _counted}
    template, style = (files(__package__).joinpath(name).read_text("utf-8") for name in ("report.html", "report.css"))
    return environment.from_string(template).render(
        folder=folder,
        labs=by_lab(folder.hand_ins),
        today=datetime.date.today().isoformat(),
        mark=REPORT_MARK,
        style=style,
        longest_text=LONGEST_TEXT,
        most_attempts=MOST_ATTEMPTS,
    )


def _create(path: Path, content: bytes) -> bool:
    """False if the name is taken by anything but this very content."""
    try:
        file = path.open("xb")
    except FileExistsError:
        return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
    try:
        with file:
            file.write(content)
    except OSError:
        path.unlink()
        raise
    return True


def write_report(folder: Folder, path: Path) -> Path:
    """Write the report, and return where. If ``path`` is taken, a number is added to its name."""
    content = report_html(folder).encode()
    try:
        path = path / REPORT_NAME if path.is_dir() else path
        numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
        return next(free for free in itertools.chain([path], numbered) if _create(free, content))
    except OSError as error:
        raise ModelError(
            f"Cannot write the report {str(path)!r}: {error.strerror}. Choose another place with --report."
        ) from error
