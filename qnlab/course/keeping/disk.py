"""One student's answer file beside the notebook, which several kernels may share.

A save takes a lock, merges in whatever another kernel wrote, and then replaces the file in one step. Trouble never
raises: it is told in `SavedFile.problem` or `SavedFile.notices`, and the work goes on in the kernel.
"""

import errno
import hashlib
import itertools
import json
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import locket

from ...errors import ModelError
from ...files.storage import drafts_of, read_bytes, write_atomically
from ..answer_files import VERSION, Answers, NewerFileError, read_answers
from .ledger import Ledger

FOLDER = "qnlab-answers"
LOCK_SECONDS = 2


def _readable(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall("[a-z0-9]+", plain))[:30]


def stem(lab: int | str, student: str) -> str:
    """A name that is safe on any file system. Its readable part is for people; its digest tells students apart."""
    digest = hashlib.sha256(json.dumps([lab, student]).encode()).hexdigest()[:12]
    who = _readable(student) if student else "no-identifier"
    return "-".join(filter(None, ["lab", _readable(str(lab)), who, digest]))


def download_name(lab: int | str, student: str) -> str:
    """It names the student, since two may share a downloads folder, and a whole class shares the lecturer's."""
    return "-".join(filter(None, [f"lab-{lab}-answers", _readable(student)])) + ".json"


def named_work(folder: Path, lab: int | str) -> list[Answers]:
    """All work on a lab that is saved here under an identifier, with the most recent first."""
    found = []
    with suppress(OSError):
        for path in (folder / FOLDER).glob(f"lab-{_readable(str(lab))}*.json"):
            with suppress(ModelError):
                found.append(read_answers(read_bytes(path), path.name))
    named = [work for work in found if work.lab == lab and work.student]
    return sorted(named, key=lambda work: max(work.times.values(), default=0), reverse=True)


class SavedFile:
    def __init__(self, folder: Path, lab: int | str, student: str) -> None:
        self.path = folder / FOLDER / f"{stem(lab, student)}.json"
        self.problem = ""
        """Why the latest save failed; empty if it did not."""
        self.notices: list[str] = []
        """What was found to be wrong with the file, and what was done about it."""
        self._last_seen: bytes | None = None

    def pull(self, ledger: Ledger) -> None:
        """Take in what is on disk. This writes nothing, and leaves a file in trouble for `sync` to deal with."""
        with suppress(ModelError, OSError):
            self._take_in(self._content(), ledger)

    def sync(self, ledger: Ledger) -> None:
        """Make the file and the ledger agree. With no answers in either, nothing is created."""
        try:
            if not self._agrees_with(ledger.work):
                self.pull(ledger)
            if not self._agrees_with(ledger.work):
                self.path.parent.mkdir(exist_ok=True)
                with self._locked():
                    self._mend_and_write(ledger)
            self.problem = ""
        except NewerFileError:
            self._step_aside()
            self.sync(ledger)
        except locket.LockError:
            self.problem = "another kernel is holding the file, and does not let go"
        except (ModelError, OSError) as error:
            self.problem = _reason(error)

    @property
    def _spare(self) -> Path:
        return self.path.with_name(f".{self.path.name}.spare")

    def _content(self) -> bytes | None:
        return read_bytes(self.path) if self.path.exists() else None

    def _agrees_with(self, work: Answers) -> bool:
        return self._content() == (work.to_bytes() if work.answers else None) and not drafts_of(self.path)

    def _take_in(self, content: bytes | None, ledger: Ledger) -> None:
        if content is not None and content != self._last_seen:
            self._merge(content, ledger)
            self._last_seen = content

    def _merge(self, content: bytes, ledger: Ledger) -> None:
        saved = read_answers(content, self.path.name)
        if not saved.belongs_with(ledger.work):
            raise ModelError(f"{self.path.name} holds the work of another lab or identifier.")
        ledger.merge(saved)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """The system frees the lock of a kernel that dies, so a lock file that is left behind blocks nobody."""
        lock = locket.lock_file(str(self.path.with_name(f".{self.path.name}.lock")), timeout=LOCK_SECONDS)
        try:
            lock.acquire()
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise
            yield  # Some network drives have no locks. Saving without one is better than not saving.
            return
        try:
            yield
        finally:
            lock.release()

    def _mend_and_write(self, ledger: Ledger) -> None:
        content = self._content()
        try:
            self._take_in(content, ledger)
        except NewerFileError:
            raise
        except ModelError:
            self._set_aside(ledger)
        # Only the holder of the lock writes, so any draft that is here belongs to a kernel that died.
        drafts = drafts_of(self.path)
        for draft in drafts:
            is_whole = self._rescue(draft, ledger)
            outcome = "Nothing was lost." if is_whole else "All that was saved before is here; check your last answer."
            self._tell(f"A kernel stopped in the middle of saving. {outcome}")
        if ledger.work.answers:
            content = ledger.work.to_bytes()
            write_atomically(self.path, content, overwrite=True)
            self._last_seen = content
            with suppress(ModelError):
                write_atomically(self._spare, content, overwrite=True)
        for draft in drafts + drafts_of(self._spare):
            draft.unlink(missing_ok=True)

    def _rescue(self, path: Path, ledger: Ledger) -> bool:
        try:
            self._merge(read_bytes(path), ledger)
        except ModelError:
            return False
        return True

    def _set_aside(self, ledger: Ledger) -> None:
        is_rescued = self._rescue(self._spare, ledger)
        names = (self.path.with_suffix(f".damaged-{number}.txt") for number in itertools.count(1))
        aside = self.path.rename(next(name for name in names if not name.exists()))
        if is_rescued:
            self._spare.replace(self.path)  # This needs no room, so it works on a full disk too.
        outcome = (
            "Your answers were recovered from a spare copy."
            if is_rescued
            else "If answers are missing, restore them from this browser's copy or from a download."
        )
        self._tell(f"Your answer file was damaged, and is set aside as {FOLDER}/{aside.name}. {outcome}")

    def _step_aside(self) -> None:
        self._tell(
            f"{FOLDER}/{self.path.name} was written by a newer qnlab, and is left as it is. "
            "Upgrade qnlab to see its answers. Those that you give here go to a second file."
        )
        self.path, self._last_seen = self.path.with_suffix(f".v{VERSION}.json"), None

    def _tell(self, notice: str) -> None:
        if notice not in self.notices:
            self.notices.append(notice)


def _reason(error: BaseException) -> str:
    cause = error.__cause__ or error
    if not isinstance(cause, OSError):
        return str(error).rstrip(".")
    if cause.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full"
    if cause.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        return "the folder is read-only, or you may not use the file"
    if cause.errno in (errno.EEXIST, errno.ENOTDIR):
        return f"a file named {FOLDER} is in the way"
    return f"the system says: {cause.strerror}"
