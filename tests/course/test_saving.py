"""Answers on disk. A "kernel" here is a lab with a memory of its own; child processes stand in where that matters."""

import errno
import json
import os
import re
import signal
import subprocess
import sys
import threading

import locket
import nbformat
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jupyter_client.manager import run_kernel
from nbclient import NotebookClient

from qnlab import course
from qnlab.course import Lab, desk, workbook
from qnlab.course.answer_files import Answers, identifier, read_answers
from qnlab.course.keeping import disk, notebook
from qnlab.course.keeping.ledger import MOST_ATTEMPTS, Ledger

EXERCISES = {
    "sum": lambda draw: course.Numeric(f"1 + 1, for {draw.student}?", 2, solution="Count <both> of them."),
    "half": lambda draw: course.Numeric("1 / 2?", 0.5),
    "guess": lambda draw: course.MultipleChoice("Which?", {"up": "", "down": ""}, "up", prediction=True),
    "double": lambda draw: course.Function("Double it.", [(1,), (2,)], lambda x: 2 * x),
    "why": lambda draw: course.Written("Why?", solution="Because of chance."),
}
CHILD = """
import os, signal, sys
from pathlib import Path
from qnlab import course
from qnlab.course.keeping import notebook
notebook.folder = lambda: Path(".")
"""
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX users, limits and signals")


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    def start(student="a1", **options):
        monkeypatch.setattr(workbook, "_kept", {})
        monkeypatch.setattr(desk, "_desks", {})
        return Lab("own", student, exercises=EXERCISES, **options)

    monkeypatch.setattr(notebook, "folder", lambda: tmp_path)
    monkeypatch.setattr(workbook, "_kept", {})
    monkeypatch.setattr(desk, "_desks", {})
    return start


def child(folder, code):
    return subprocess.Popen([sys.executable, "-c", CHILD + code], cwd=folder, stdout=subprocess.PIPE, text=True)


def parts(widget):
    yield widget
    for part in getattr(widget, "children", ()):
        yield from parts(part)


def page(view):
    """All that was sent to the browser, shown or not."""
    return " ".join(str(getattr(part, "value", "")) for part in parts(view.widget))


def click(view, label):
    next(part for part in parts(view.widget) if getattr(part, "description", "").startswith(label)).click()


def on_disk(lab):
    return read_answers(lab._desk.file.path.read_bytes(), "the file")


def add(one, other):
    return one + other


def double(x):
    return add(x, x)


def stub(x):
    return ...


def test_every_kind_of_answer_comes_back_in_a_new_kernel(kernel, tmp_path):
    lab = kernel()
    view = lab.exercise("sum")
    assert list(tmp_path.iterdir()) == []
    view.entry.value = "3"
    view.entry.value = "2"
    assert ("✓ Saved in the folder qnlab-answers" in page(view), "✓" in page(lab.exercise("half"))) == (True, False)
    assert f"Saved in qnlab-answers/{lab._desk.file.path.name}" in page(lab.progress())
    lab.check("guess", "down")
    lab.check("double", double)
    lab.exercise("why").entry.type("Since <b>")
    again = kernel()
    assert again.answers == {"sum": "2", "guess": "down", "double": [2, 4], "why": "Since <b>"}
    assert "Correct" in page(again.exercise("sum"))
    assert again.exercise("why").entry.value == "Since <b>"
    assert on_disk(again).attempts == {"sum": ["3"]}
    assert re.findall(r"def (\w+)", on_disk(again).sources["double"]) == ["add", "double"]
    assert kernel("b2").answers == kernel(autosave=False).answers == {}


@pytest.mark.parametrize("later", [stub, lambda x: 1 / 0, lambda x: x])
def test_the_mark_follows_the_latest_code_and_passing_code_is_kept(kernel, later):
    kernel().exercise("double", double)
    kernel().exercise("double", later)
    lab = kernel()
    assert lab.marks()["double"] is False
    shown = page(lab.exercise("double", later))
    assert ("return add(x, x)" in shown, "Correct" in shown) == (True, False)


def test_a_restored_mark_shows_the_code_that_earned_it(kernel, tmp_path):
    elsewhere = kernel(autosave=False)
    elsewhere.check("double", double)
    elsewhere.save(tmp_path / "a.json")
    lab = kernel()
    view = lab.exercise("double", stub)
    lab.restore(tmp_path / "a.json")
    assert all(text in page(view) for text in ("Correct", "mark is for your saved code", "return add(x, x)"))


def test_the_solution_is_not_in_the_page_until_it_is_asked_for(kernel):
    unattempted, attempted = kernel().exercise("sum"), kernel("b2").exercise("sum")
    click(unattempted, "I am stuck")
    attempted.entry.value = "5"
    assert "Count" not in page(unattempted) + page(attempted) + attempted.still().html
    click(unattempted, "Show me")
    click(attempted, "Worked solution")
    assert all("Count &lt;both&gt;" in page(view) for view in (unattempted, attempted))


def test_two_tabs_merge_by_answer(kernel):
    one, two = kernel(), kernel()
    one.check("guess", "down")
    one.check("sum", "7")
    one.check("why", "Rent 2.")
    two.check("why", "Rent 3.")
    assert two.check("guess", "up").correct is False
    two.check("sum", "2")
    one.check("half", "0.5")
    saved = on_disk(one)
    assert saved.answers == one.answers == {"guess": "down", "sum": "2", "why": "Rent 3.", "half": "0.5"}
    assert (saved.attempts, saved.earlier) == ({"sum": ["7"]}, {"why": ["Rent 2."]})


def test_kernels_that_save_at_the_same_time_lose_nothing(tmp_path):
    code = """
from qnlab.course.keeping import disk
disk.LOCK_SECONDS = 60
lab = course.Lab("many", exercises={str(i): lambda draw: course.Numeric("?", 1) for i in range(90)})
print("ready", flush=True)
while not Path("go").exists():
    pass
for i in range(%d, 90, 3):
    lab.check(str(i), 1)
"""
    children = [child(tmp_path, code % first) for first in range(3)]
    ready = [process.stdout.readline() for process in children]
    (tmp_path / "go").touch()
    assert (ready, [process.communicate()[0] for process in children]) == (["ready\n"] * 3, [""] * 3)
    (path,) = tmp_path.glob("*/*.json")
    assert len(json.loads(path.read_text())["answers"]) == 90


def test_a_lock_that_is_never_freed_is_reported(kernel, monkeypatch):
    monkeypatch.setattr(disk, "LOCK_SECONDS", 0.05)
    lab = kernel()
    lab.check("sum", "2")
    view = lab.exercise("half")
    with locket.lock_file(str(next(lab._desk.file.path.parent.glob(".*.lock")))):
        (answering := threading.Thread(target=lab.check, args=("half", "0.5"))).start()
        answering.join()
    assert "another kernel is holding the file" in page(view)
    click(view, "Try again")
    assert set(on_disk(lab).answers) == {"sum", "half"}


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


@posix_only
def test_a_drive_without_locks_is_saved_to(kernel, monkeypatch):
    monkeypatch.setattr("fcntl.flock", failing(errno.ENOLCK))
    kernel().check("sum", "2")
    assert kernel().answers == {"sum": "2"}


def test_a_full_disk_keeps_what_was_saved_and_says_so(kernel, monkeypatch):
    lab = kernel()
    lab.check("sum", "2")
    view = lab.exercise("half")
    with monkeypatch.context() as full:
        full.setattr(os, "fsync", failing(errno.ENOSPC))
        view.entry.value = "0.5"
        assert ("the disk is full" in page(view), "Saved" in page(view)) == (True, False)
        assert on_disk(lab).answers == {"sum": "2"}
    lab.check("guess", "up")
    assert ("disk is full" in page(view), set(on_disk(lab).answers)) == (False, {"sum", "half", "guess"})


@posix_only
@pytest.mark.parametrize("has_saved", [False, True])
def test_a_read_only_folder_is_reported(tmp_path, has_saved):
    code = f"""
lab = course.Lab(1)
view = lab.exercise("little")
if {has_saved}:
    lab.check("load", "1")
    os.chmod("qnlab-answers", 0o555)
os.chmod(".", 0o555)
if os.geteuid() == 0:
    os.setuid(65534)
lab.check("little", "2")
print(lab._desk.file.problem, "|", "little" in lab.answers, "Not saved" in view.footer.status.value)
"""
    assert re.match(r"the folder is read-only.*\| True True", child(tmp_path, code).communicate()[0])
    saved = [json.loads(path.read_text())["answers"] for path in tmp_path.glob("*/*.json")]
    assert saved == [{"load": "1"}] * has_saved


@posix_only
@pytest.mark.parametrize(("cut", "back"), [("pass", {"sum", "half"}), ("os.ftruncate(file, 40)", {"sum"})])
def test_a_kernel_killed_while_it_writes_and_holds_the_lock(kernel, tmp_path, cut, back):
    kernel().check("sum", "2")
    code = f"""
def die(file):
    {cut}
    os.kill(os.getpid(), signal.SIGKILL)
os.fsync = die
course.Lab("own", "a1", exercises={{"half": lambda draw: course.Numeric("?", 0.5)}}).check("half", "0.5")
"""
    with child(tmp_path, code) as process:
        assert process.wait() == -signal.SIGKILL
    lab = kernel()
    assert set(lab.answers) == set(on_disk(lab).answers) == back
    assert "stopped in the middle of saving" in page(lab.progress())
    assert list(tmp_path.rglob("*.tmp")) == []


@pytest.mark.parametrize("damage", [b"", b'{"format": "qnl', b"\0" * 99, Answers("own", "b2", {"half": 1}).to_bytes()])
def test_a_damaged_file_is_set_aside_each_time(kernel, damage):
    first = kernel()
    first.check("sum", "2")
    path = first._desk.file.path
    for _ in range(2):
        path.write_bytes(damage)
        lab = kernel()
        assert lab.answers == on_disk(lab).answers == {"sum": "2"}
    assert [aside.read_bytes() for aside in path.parent.glob("*damaged*")] == [damage] * 2
    assert "damaged-2.txt. Your answers were recovered" in page(lab.exercise("sum"))


def test_a_newer_file_is_left_alone_and_answers_are_saved_beside_it(kernel):
    path = kernel()._desk.file.path
    path.parent.mkdir()
    path.write_bytes(newer := b'{"format": "qnlab answers", "version": 3}')
    kernel().check("sum", "2")
    lab = kernel()
    assert (path.read_bytes(), lab.answers) == (newer, {"sum": "2"})
    assert "written by a newer qnlab" in page(lab.progress())


def test_identifiers_are_only_text_in_file_names(kernel, tmp_path):
    students = ["../x", "x", "a/b", "a.b", "a b", "con", ".", "é", "e", "李", "王", "ǰ", "ΐ", "", "no identifier", "*"]
    students += ["y" * 5000, "y" * 5001, "<b>\0"]
    for number, student in enumerate(students):
        kernel(student).check("sum", number)
    assert [kernel(student.upper()).answers["sum"] for student in students[:11]] == list(range(11))
    assert [kernel(student).answers["sum"] for student in students] == list(range(len(students)))
    names = [path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.json")]
    assert len(names) == len(students)
    assert all(re.fullmatch(r"qnlab-answers/[a-z0-9-]{,80}\.json", name) for name in names)
    assert "<b>" not in kernel("<b>").progress().footer.status.value


@given(st.text())
def test_a_file_is_recognised_whatever_the_identifier(typed):
    work = Answers(1, identifier(typed))
    assert read_answers(work.to_bytes(), "a.json").belongs_with(work)


def give_identifier(view, student):
    view.footer.open_form()
    assert "numbers in the exercises change" in view.footer.form.warning
    view.footer.form.submit(student, False)


def test_changing_the_identifier_redraws_and_loses_nothing(kernel):
    lab = kernel("")
    own, same, code = lab.exercise("sum"), lab.exercise("half"), lab.exercise("double", double)
    own.entry.value, same.entry.value = "2", "0.5"
    give_identifier(own, " A1 ")
    assert ("for a1?" in page(own), own.entry.value, set(lab.answers)) == (True, "", {"double"})
    click(own, "Bring over 1 answer")
    assert (same.entry.value, set(on_disk(lab).answers)) == ("0.5", {"double", "half"})
    assert Lab("own", exercises=EXERCISES).student == "a1"
    give_identifier(same, "b2")
    assert (lab.answers, same.entry.value, "Correct" in page(code)) == ({}, "", False)
    give_identifier(code, "")
    assert (own.entry.value, same.entry.value) == ("2", "0.5")


@pytest.mark.usefixtures("kernel")
def test_an_answer_about_other_measurements_is_not_brought_over():
    lab = Lab("log", exercises={"rate": lambda draw: course.Numeric("What is the rate?", len(draw.student))})
    lab.check("rate", 0)
    give_identifier(view := lab.exercise("rate"), "a1")
    assert "Your own questions have other numbers" in page(view)


def test_the_next_person_is_asked_and_sees_nothing_of_the_last(kernel):
    first = kernel("")
    give_identifier(first.identify(), "a1")
    first.check("double", double)
    first.check("sum", "2")
    lab = kernel("")
    view = lab.exercise("double", double)
    assert (lab.student, lab.answers, lab._desk.file.path.exists()) == ("", {}, False)
    click(view, "I am “a1”")
    assert (lab.student, set(lab.answers)) == ("a1", {"double", "sum"})


def triple(x):
    return 3 * x


@pytest.mark.parametrize("code", [double, triple])
def test_the_last_students_code_counts_for_the_next_only_if_they_run_it(kernel, code):
    kernel().check("double", code)
    lab = kernel("")
    view = lab.exercise("double", code)
    assert (lab.answers, "Give your identifier, so that" in page(view)) == ({}, True)
    give_identifier(view, "b2")
    assert (lab.answers, "If the code in this cell is yours" in page(view)) == ({}, True)
    lab.check("double", code)
    assert set(on_disk(lab).answers) == {"double"}


@pytest.mark.parametrize(
    ("saved", "in_cell", "kept"),
    [(double, stub, double), (double, triple, double), (triple, stub, triple), (triple, double, double)],
)
def test_giving_the_identifier_takes_no_mark_away(kernel, saved, in_cell, kept):
    kernel().check("double", saved)
    lab = kernel("")
    give_identifier(view := lab.exercise("double", in_cell), "a1")
    assert on_disk(lab).answers == {"double": [kept(1), kept(2)]}
    assert ("mark is for your saved code" in page(view)) == (kept is not in_cell)


def test_after_a_mistyped_identifier_the_code_in_the_cell_is_still_known(kernel):
    lab = kernel("")
    give_identifier(view := lab.exercise("double", double), "a1")
    give_identifier(view, "a2")
    give_identifier(view, "a1")
    assert ("Correct" in page(view), "saved code" in page(view)) == (True, False)


def test_an_upload_gives_the_identifier_if_there_is_none_and_never_changes_one(kernel):
    lab = kernel("")
    view = lab.identify()
    view.upload.receive("other.json", Answers("other", "a1", {"sum": "2"}).to_bytes())
    assert (lab.student, "Open that lab" in page(view)) == ("", True)
    view.upload.receive("a.json", Answers("own", "a1", {"sum": "2"}).to_bytes())
    assert 'download="lab-own-answers-a1.json"' in page(view)
    view.upload.receive("b.json", Answers("own", "b2", {"half": "1"}).to_bytes())
    assert (lab.student, on_disk(lab).answers, "Change to that identifier" in page(view)) == ("a1", {"sum": "2"}, True)
    give_identifier(view, "b2")
    assert "Not restored" not in page(view)


@pytest.mark.parametrize("typed", ["", "about half"])
def test_what_cannot_be_read_leaves_the_saved_answer_and_says_so(kernel, typed):
    view = kernel().exercise("half")
    view.entry.value = "1/2"
    view.entry.value = typed
    assert ("Your saved answer is still “1/2”" in page(view), "&#x27;&#x27;" in page(view)) == (True, False)


@pytest.mark.parametrize(
    ("unit", "label"), [("calls/h", "calls per h"), ("factor", "times"), ("share", ""), ("<i>", "&lt;i&gt;")]
)
def test_the_unit_stands_beside_the_box(unit, label):
    view = Lab("units", exercises={"x": lambda draw: course.Numeric("?", 1, unit=unit)}).exercise("x")
    (line,) = [part for part in parts(view.widget) if view.entry in getattr(part, "children", ())]
    assert re.sub("<.*?>", "", line.children[1].value) == label
    assert ("%" in view.entry.placeholder) == (unit == "share")


def test_a_text_that_is_wiped_at_one_stroke_can_be_had_back(kernel):
    view = kernel().exercise("why")
    essay = "Queues form because arrivals come in clumps, even below full load."
    for text in (essay[:20], essay[:19], essay, "", "x" * 10_001):
        view.entry.type(text)
    saved = on_disk(kernel())
    assert (saved.answers, saved.earlier) == ({"why": ""}, {"why": [essay]})
    assert all(text in page(view) for text in (essay, "Not saved."))


STEPS = st.lists(st.tuples(st.booleans(), st.sampled_from(["sum", "guess", "why"]), st.integers(0, 5)), max_size=12)


@given(STEPS)
def test_two_copies_merge_to_the_same_answers_in_either_order(steps):
    exercises = {key: make(course.Draw("")) for key, make in EXERCISES.items()}
    one, two = (Ledger(Answers("own", ""), list(exercises), exercises) for _ in range(2))
    for is_first, key, number in steps:
        (one if is_first else two).record(key, ["up", "down"][number % 2] if key == "guess" else str(number))
    texts = {ledger.work.answers.get("why") for ledger in (one, two)}
    copies = [read_answers(ledger.work.to_bytes(), "a.json") for ledger in (one, two)]
    one.merge(copies[1])
    two.merge(copies[0])
    assert one.work.answers == two.work.answers
    assert one.news_in(copies[0]) == one.news_in(copies[1]) == set()
    assert texts - {None} <= {one.work.answers.get("why"), *one.work.earlier.get("why", [])}


def test_attempts_are_bounded_and_a_clock_that_ran_ahead_does_not_win_for_ever(kernel):
    lab, ahead = kernel(), Answers("own", "a1", {"sum": "9"}, times={"sum": 9e11}).to_bytes()
    upload = lab.progress().upload
    upload.receive("a.json", ahead)
    for wrong in range(10, 50):
        lab.check("sum", wrong)
    upload.receive("a.json", ahead)
    assert (lab.answers["sum"], len(on_disk(lab).attempts["sum"])) == (49, MOST_ATTEMPTS)


def test_only_an_attended_notebook_uses_the_files_beside_it(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    start = "import os; os.chdir('elsewhere'); from qnlab import course; lab = course.Lab(1)\n"
    with run_kernel(cwd=str(tmp_path), env=os.environ | {"JPY_SESSION_NAME": "lab.ipynb"}) as client:
        assert (
            client.execute_interactive(start + "lab.check('load', '1');", allow_stdin=True)["content"]["status"] == "ok"
        )

    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before = files()
    assert {path.parent for path in before} == {tmp_path / "qnlab-answers"}
    unswayed = start + "assert not lab.answers; lab.check('little', '2')"
    subprocess.run([sys.executable, "-c", unswayed], cwd=tmp_path, check=True)
    unattended = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(unswayed)])
    NotebookClient(unattended).execute(cwd=str(tmp_path))
    assert files() == before
