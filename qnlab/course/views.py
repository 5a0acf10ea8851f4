"""The widgets of an exercise and of a student's progress."""

import base64
from html import escape
from typing import Any

import ipywidgets as widgets

from ..errors import ModelError
from ..panels.machinery import cells
from ..panels.machinery.canvas import WIDTH
from ..panels.machinery.export import download_link
from ..panels.machinery.page import banner, close_tree
from .exercises import Feedback, Function, MultipleChoice, Numeric
from .workbook import Workbook

_LOOKS = {True: ("✓ Correct.", "#009E73"), False: ("✗ Not yet.", "#D55E00"), None: ("•", "#0072B2")}


def _text(html: str) -> str:
    return f'<div class="tex2jax_ignore mathjax_ignore" style="line-height:1.5">{html}</div>'


def _folded(title: str, html: str) -> str:
    return f'<details><summary style="cursor:pointer">{title}</summary>{html}</details>'


class _View:
    root: Any

    def _frame(self, *children: Any) -> None:
        self.root = widgets.VBox(
            children, layout={"max_width": f"{WIDTH + 24}px", "padding": "6px 10px", "border_left": "4px solid #8CC5EA"}
        )
        self.root.add_class("qnlab-exercise")
        cells.register(self)

    def _without_kernel(self) -> str:
        raise NotImplementedError

    def close(self) -> None:
        close_tree(self.root)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        return self.root._repr_mimebundle_() | {"text/plain": repr(self), "text/html": _text(self._without_kernel())}


class ExerciseView(_View):
    def __init__(self, lab: Workbook, key: str, feedback: Feedback | None = None, panel: Any = None) -> None:
        self._lab, self._key, self._exercise, self._panel = lab, key, lab.exercises[key], panel
        exercise, self._predicts, self._hints_shown = self._exercise, lab.is_prediction(key), 0
        self._feedback, self._hints = widgets.HTML(), widgets.HTML()
        self.entry: Any = None
        self.button = widgets.Button(description="Commit" if self._predicts else "Check", layout={"width": "100px"})
        self.hint = widgets.Button(description="Hint", layout={"width": "100px"})
        if isinstance(exercise, MultipleChoice):
            self.entry = widgets.RadioButtons(options=list(exercise.options), index=None, layout={"width": "auto"})
        elif isinstance(exercise, Numeric):
            self.entry = widgets.Text(
                description="Your answer", placeholder="such as 0.25, 1/4 or 25%", continuous_update=False
            )
            self.entry.observe(lambda _: self._check(), "value")
        self.button.on_click(lambda _: self._check())
        self.hint.on_click(lambda _: self._next_hint())
        self.button.layout.display = None if self.entry else "none"
        self.hint.layout.display = None if exercise.hints else "none"
        parts = [
            widgets.HTML(_text(self._question())),
            self.entry,
            widgets.HBox([self.button, self.hint]),
            self._feedback,
            self._hints,
        ]
        if lab.solutions and not self._predicts:
            worked = (
                f"<pre>{escape(exercise.solution)}</pre>"
                if isinstance(exercise, Function)
                else escape(exercise.solution)
            )
            parts.append(widgets.HTML(_text(_folded("Worked solution", worked))))
        self._frame(*filter(None, parts), *([panel._page.root] if panel else []))
        self.refresh()
        if feedback is not None and (feedback.correct is not None or key not in lab.answers):
            self._show(feedback)

    def _question(self) -> str:
        return f"<b>{'Predict' if self._predicts else 'Exercise'}.</b> {escape(self._exercise.question)}"

    def _show(self, feedback: Feedback) -> None:
        sign, colour = (
            ("Not what you expected.", "#E69F00")
            if self._predicts and feedback.correct is False
            else _LOOKS[feedback.correct]
        )
        self._feedback.value = banner(sign, colour, feedback.text)

    def refresh(self) -> None:
        answered = self._key in self._lab.answers
        if answered:
            answer = self._lab.answers[self._key]
            self._show(self._exercise.judge(answer))
            if isinstance(self._exercise, Numeric) or (self.entry and answer in self.entry.options):
                self.entry.value = str(answer)
        if self._predicts:
            self.entry.disabled = self.button.disabled = answered
        if self._panel:
            self._panel._page.root.layout.display = None if answered else "none"

    def _check(self) -> None:
        feedback = self._lab.check(self._key, self.entry.value)
        if feedback.correct is not None:
            self.refresh()
        self._show(feedback)

    def _next_hint(self) -> None:
        hints = self._exercise.hints
        self._hints_shown = min(self._hints_shown + 1, len(hints))
        self._hints.value = _text(
            "<br>".join(f"<b>Hint {i}.</b> {escape(hint)}" for i, hint in enumerate(hints[: self._hints_shown], 1))
        )
        self.hint.disabled = self._hints_shown == len(hints)

    def _without_kernel(self) -> str:
        options = self._exercise.options if isinstance(self._exercise, MultipleChoice) else ()
        html = self._question() + (
            "<ul>" + "".join(f"<li>{escape(option)}</li>" for option in options) + "</ul>"
        ) * bool(options)
        if self._panel:
            address = f"data:image/png;base64,{base64.b64encode(self._panel.png).decode()}"
            picture = f'<img width="{WIDTH}" alt="{escape(self._panel.name)}" src="{address}">'
            html += _folded("The picture (predict first)", picture)
        return html

    def __repr__(self) -> str:
        return f"<Exercise {self._key!r} of lab {self._lab.name}>"


class ProgressView(_View):
    def __init__(self, lab: Workbook) -> None:
        self._lab, self._score, self._note = lab, widgets.HTML(), widgets.HTML()
        self.upload = widgets.FileUpload(description="Restore answers", accept=".json", layout={"width": "190px"})
        self.upload.observe(lambda change: self._restore() if change.new else None, "value")
        self._frame(self._score, self.upload, self._note)
        self.refresh()

    def refresh(self) -> None:
        marks = self._lab.marks()
        left = ", ".join(key.replace("_", " ") for key, right in marks.items() if not right)
        link = download_link(f"lab-{self._lab.name}-answers.json", self._lab._file())
        self._score.value = _text(
            f"<b>{sum(marks.values())} of {len(marks)} exercises are right.</b> "
            + f"Still to do: {escape(left)}." * bool(left)
            + f"<br>{link}"
        )

    def _restore(self) -> None:
        file, self.upload.value = self.upload.value[0], ()
        try:
            self._lab._restore(bytes(file["content"]), file["name"])
            self._note.value = banner("✓", "#009E73", f"Restored {file['name']}.")
        except ModelError as error:
            self._note.value = banner("Not restored.", "#E69F00", str(error), "alert")

    def _without_kernel(self) -> str:
        return "Run the notebook to see your score here, and to download or restore your answers."

    def __repr__(self) -> str:
        return f"<Progress in lab {self._lab.name}>"
