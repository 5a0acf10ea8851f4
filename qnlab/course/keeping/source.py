"""The text of a student's function, to be read by people."""

import inspect
import textwrap
from collections.abc import Iterator
from types import CodeType

MOST_CHARACTERS = 10_000


def _names_used(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_used(constant)


def source_of(function: object) -> str:
    """Its source, after that of the student's other functions that it calls. Empty if Python does not have it."""
    found = [function] if inspect.isfunction(function) else []
    for caller in found:
        for name in _names_used(caller.__code__):
            called = caller.__globals__.get(name)
            if inspect.isfunction(called) and called.__globals__ is caller.__globals__ and called not in found:
                found.append(called)
    texts = []
    for each in reversed(found):
        try:
            texts.append(textwrap.dedent(inspect.getsource(each)))
        except (OSError, SyntaxError):
            continue
    text = "\n\n".join(texts)
    if len(text) > MOST_CHARACTERS:
        return f"{text[:MOST_CHARACTERS]}\n# Only the first {MOST_CHARACTERS:,} characters are kept.\n"
    return text
