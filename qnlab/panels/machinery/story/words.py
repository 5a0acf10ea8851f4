"""Put a story's words in the place of a panel's own."""

import re
from collections.abc import Mapping
from html import escape, unescape

_SOUNDS_LIKE_A_VOWEL = re.compile(r"(?!us[aeu]|uni|uti|eu|one\b)[aeiou]|hour|hono|hone|heir", re.IGNORECASE)


def _capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


class Words:
    """Replaces whole words and phrases, the longest first. It makes one pass, so a story's own words are left alone."""

    def __init__(self, table: Mapping[str, str]) -> None:
        self._table = {_capitalized(old): _capitalized(new) for old, new in table.items()} | dict(table)
        self._changes_something = any(old != new for old, new in table.items())
        choices = "|".join(map(re.escape, sorted(self._table, key=len, reverse=True)))
        self._pattern = re.compile(rf"(?<!\w)(?:(?P<article>[Aa]n?) )??(?P<old>{choices})(?!\w)")

    def __call__(self, text: str) -> str:
        return self._pattern.sub(self._replacement, text) if self._changes_something else text

    def in_html(self, html: str) -> str:
        """The same for the text between the tags."""
        return re.sub(r"(?<=>)[^<>]+(?=<)", lambda text: escape(self(unescape(text[0])), quote=False), html)

    def _replacement(self, found: re.Match[str]) -> str:
        new = self._table[found["old"]]
        if new == found["old"]:
            return found[0]
        if found["article"] is None:
            return new
        return f"{found['article'][0]}{'n' if _SOUNDS_LIKE_A_VOWEL.match(new) else ''} {new}"
