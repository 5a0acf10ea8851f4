"""``qnlab grade`` on folders of made-up answer files."""

import csv
import json
import re
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest

from qnlab import cli
from qnlab.course import Lab
from qnlab.course.grading import labs_from, read_folder, scores
from qnlab.course.grading.figures import by_lab

import browser

MODULE = """
from qnlab import course

print("loading")

def wait(draw):
    n = draw(*range(2, 50))
    mistakes = {f"You left out all {n} ahead.": 1, "That is 2 too few.": 3, "That is 3 too few.": 2}
    return course.Numeric(f"{n} are ahead. How long?", 5, unit="minutes", mistakes=mistakes)

def double(draw):
    return course.Function("Write double(x).", [(1,), (3,)], lambda x: 2 * x, mistakes={"Squared.": lambda x: x * x})

def guess(draw):
    return course.MultipleChoice("Up or down?", {"up": "", "down": "No."}, "up", prediction=True)

def why(draw):
    return course.Written("Why?", solution="Because.")

LABS = {"shop": {"Wait": wait, "double": double, "guess": guess, "why": why}}
"""
HOSTILE = '=1+1;@A1</td><script>alert(1)</script><img src="x">{{ 7*7 }}\u202e\x1b[2J\x00\r\ud83d'


@pytest.fixture
def hand_ins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shop_labs.py").write_text(MODULE)
    Path("in").mkdir()
    yield Path("in")
    sys.modules.pop("shop_labs", None)


def hand_in(file, student, answers, lab="shop", version=2, **tables):
    path = Path("in", file)
    path.parent.mkdir(parents=True, exist_ok=True)
    content = {"format": "qnlab answers", "version": version, "lab": lab, "student": student, "answers": answers}
    path.write_text(json.dumps(content | tables))


@pytest.fixture
def grade(hand_ins, capsys):
    def run(*options, labs="shop_labs.py", status=0):
        capsys.readouterr()
        assert cli.main(["grade", "in", "--labs", labs, *options]) == status
        printed = capsys.readouterr()
        return {row["file"]: row for row in csv.DictReader(printed.out.splitlines())}, printed.err

    return run


class Page(HTMLParser):
    def __init__(self, path="in/qnlab-report.html"):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.text += data


def small_class():
    code = {"double": "def double(x):\n    return 2 * x"}
    hand_in("a/1.json", "a", {"Wait": "300 s", "double": [2, 6], "guess": "up", "why": "Chance."}, sources=code)
    hand_in(
        "b/1.json", "b", {"Wait": "5", "double": [2, 6], "guess": "DOWN"}, sources=code, attempts={"Wait": [1, 1, 3]}
    )
    hand_in("c/1.json", "c", {"Wait": "1", "double": [1, 9], "guess": "down"}, attempts={"Wait": ["2", "77"]})
    hand_in("d/1.json", "d", {})


def test_the_figures_count_students(hand_ins):
    small_class()
    with labs_from(["shop_labs.py"], hand_ins) as labs:
        (lab,) = by_lab(read_folder(hand_ins, labs).hand_ins)
    wait, double = lab.scored
    assert (lab.students, lab.mean, lab.with_score) == (4, 1, [2, 0, 2])
    assert (wait.right_at_once, wait.right_later, wait.wrong, wait.unanswered, wait.unnamed) == (1, 1, 1, 1, 1)
    assert [(mistake.text, mistake.students) for mistake in lab.mistakes] == [
        ("You left out all [n] ahead.", 2),
        ("That is 2 too few.", 1),
        ("That is 3 too few.", 1),
        ("Squared.", 1),
    ]
    assert [(option.text, option.chosen_by) for option in lab.predictions[0].options] == [("up", 1), ("down", 2)]
    assert [[author.student for author in text.authors] for text in double.texts] == [["a", "b"]]


@pytest.mark.parametrize("labs", ["shop_labs.py", "shop_labs"])
def test_own_labs_are_graded_beside_the_built_in_ones(grade, labs):
    small_class()
    hand_in("old.json", "e", {"Wait": "5"}, version=1)
    Path("in/one.json").write_bytes((Path(__file__).parent / "version_1_answers.json").read_bytes())
    search_path = list(sys.path)
    rows, said = grade(labs=labs)
    assert ",".join(rows["a/1.json"]).startswith("file,student,lab,score,out_of,predictions_made,not_right,problem,")
    assert [f"{row['score']}/{row['out_of']}" for row in rows.values()] == ["2/2", "2/2", "0/2", "0/2", "1/2", "6/6"]
    assert (rows["a/1.json"]["predictions_made"], rows["a/1.json"]["written"]) == ("1", "1")
    assert said == f"loading\nqnlab: The report is in {Path('in/qnlab-report.html')}\n"
    assert all(words in Page().text for words in ("Chance.", "return 2 * x", "Squared.", "1 of 3 foresaw it", "Lab 1"))
    assert sys.path == search_path


def test_a_notebook_and_the_grader_share_one_module(grade, hand_ins):
    with labs_from(["shop_labs.py"], hand_ins) as labs:
        lab = Lab("shop", "Shared Module", exercises=labs["shop"])
    lab.check("Wait", "1/12 h")
    lab.save("in/saved.json")
    assert grade()[0]["saved.json"]["not_right"] == "double"


@pytest.mark.parametrize(
    ("name", "source", "words"),
    [
        ("missing.py", None, "no Python file 'missing.py'"),
        ("lab.ipynb", "{}", "no Python file"),
        ("absent.labs", None, "no module 'absent.labs'"),
        ("my labs", None, "no module"),
        ("bad.py", "x = 1\n1 / 0", "ZeroDivisionError: division by zero (line 2 of bad.py)"),
        ("bad.py", "def (", "SyntaxError"),
        ("bad.py", "raise SystemExit(3)", "SystemExit"),
        ("bad.py", "labs = {}", "no dictionary LABS"),
        ("bad.py", "LABS = {'shop': [len]}", "LABS['shop'] must be a dictionary"),
    ],
)
def test_a_module_that_cannot_serve_is_explained(grade, name, source, words):
    if source:
        Path(name).write_text(source)
    rows, said = grade(labs=name, status=1)
    assert (rows, words in said) == ({}, True), said


def test_an_exercise_that_fails_costs_only_that_students_row(grade):
    Path("shop_labs.py").write_text(MODULE.replace("    n = draw", "    1 / (draw.student != 'c')\n    n = draw"))
    small_class()
    rows, _ = grade()
    assert [row["score"] for row in rows.values()] == ["2", "2", "", "0"]
    assert re.search(r"'Wait' of lab shop failed.*line 7 of shop_labs.py", rows["c/1.json"]["problem"])


def test_nothing_from_a_student_is_imported_or_run(grade):
    trap = f"open({str(Path('ran').resolve())!r}, 'w')"
    for path in ("trap.py", "in/trap.py"):
        Path(path).write_text(trap)
    hand_in("a.json", "a", {}, lab="trap")
    hand_in("b.json", "b", {"Wait": trap, "double": trap}, sources={"double": trap})
    rows, _ = grade()
    assert "--labs" in rows["a.json"]["problem"]
    Path("in/mine.py").write_text("import trap")
    assert "No module named 'trap'" in grade(labs="in/mine.py", status=1)[1]
    assert not Path("ran").exists()


def test_a_real_folder_with_copies_blanks_and_clutter(grade):
    hand_in("Ann_1/answers.json", "Ann", {"Wait": "5", "why": "First thoughts."})
    hand_in("Ann_1/answers (1).json", " ann ", {"Wait": "4", "why": "Second thoughts."})
    hand_in("x/answers.json", "", {"Wait": "5"})
    hand_in("y/answers.json", " ", {})
    hand_in("huge.json", "z", {}, lab=10**400)
    hand_in("unknown.json", "z", {"wiat": "5"})
    for name in ("__MACOSX/a.json", ".hidden/a.json", "Thumbs.db", "scores.csv", "lab.ipynb", "all.zip", "empty.json"):
        Path("in", name).parent.mkdir(exist_ok=True)
        Path("in", name).touch()
    Path("in/old.csv").write_text(scores(Path("in")).to_csv(index=False), encoding="utf-16")
    rows, said = grade()
    assert {file: row["counted"] for file, row in rows.items() if not row["problem"]} == {
        "Ann_1/answers (1).json": "no",
        "Ann_1/answers.json": "yes",
        "x/answers.json": "yes",
        "y/answers.json": "yes",
    }
    problems = {file: row["problem"] for file, row in rows.items() if row["problem"]}
    assert list(problems) == ["all.zip", "empty.json", "huge.json", "lab.ipynb", "unknown.json"]
    text = Page().text
    assert all(file in said and problem in text for file, problem in problems.items())
    assert all(words in text for words in ("3 students", "First thoughts.", "Second thoughts.", "Unpack it"))


def test_a_report_overwrites_nothing_and_is_not_graded(grade):
    hand_in("a.json", "a", {})
    grade()
    first = Path("in/qnlab-report.html").read_bytes()
    hand_in("b.json", "b", {})
    rows, said = grade()
    assert (list(rows), "qnlab-report-2.html" in said) == (["a.json", "b.json"], True)
    assert Path("in/qnlab-report.html").read_bytes() == first
    assert "shop_labs-2.py" in grade("--report", "shop_labs.py")[1]
    assert Path("shop_labs.py").read_text() == MODULE
    assert "report" not in grade("--no-report")[1]


def test_a_report_that_cannot_be_written_does_not_cost_the_csv(grade, monkeypatch):
    hand_in("a.json", "a", {})
    rows, said = grade("--report", "absent/report.html", status=1)
    assert (list(rows), "Cannot write the report" in said) == (["a.json"], True)
    real_open = Path.open

    def read_only(path, mode="r", *arguments, **options):
        if "x" in mode:
            raise PermissionError(13, "Permission denied")
        return real_open(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", read_only)
    rows, said = grade()
    assert (list(rows), "Permission denied. Choose another place with --report" in said) == (["a.json"], True)


def test_an_empty_folder_gets_no_report(grade, hand_ins):
    assert "no answer files" in grade()[1]
    assert list(hand_ins.iterdir()) == []


def hostile_class():
    answers = {"Wait": HOSTILE, "double": [HOSTILE, 1], "guess": HOSTILE, "why": HOSTILE + "w" * 20_000}
    hand_in("a.json", HOSTILE, answers, sources={"double": HOSTILE})
    hand_in("=b\u202e.json", HOSTILE, {})
    hand_in("c.json", "c", {}, lab=HOSTILE)
    hand_in("d.json", "＝1+1", {})
    hand_in("e.json", "e", {HOSTILE: 1})


def test_students_text_stays_text(grade):
    hostile_class()
    rows, said = grade()
    cells = [cell for row in rows.values() for cell in row.values()]
    assert [file for file, row in rows.items() if row["problem"]] == ["c.json", "e.json"]
    assert [part for cell in cells for part in cell.split(";") if part.startswith(("=", "@", "＝"))] == []
    page = Page()
    assert not re.search("[\u202e\x1b\x00\r]", "".join([*cells, said, page.text]))
    assert not page.tags & {"script", "img", "link"}
    assert all(link.startswith("#") for link in page.links)
    assert '<script>alert(1)</script><img src="x">{{ 7*7 }}\\u202e\\x1b' in page.text
    assert "more characters]" in page.text


@pytest.mark.skipif(browser.find_chromium() is None, reason="no Chromium on PATH")
def test_the_report_fits_the_window_and_fetches_nothing(grade):
    small_class()
    hostile_class()
    grade()
    address, requested = Path("in/qnlab-report.html").resolve().as_uri(), []
    with browser.chromium() as chromium:
        page = chromium.new_page(viewport={"width": 900, "height": 800})
        page.on("request", lambda request: requested.append(request.url))
        page.goto(address)
        assert page.evaluate("document.documentElement.scrollWidth") <= 900
        assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")
        page.emulate_media(media="print")
        assert page.get_by_text("Chance.").is_visible()
    assert requested == [address]
