"""The lecturer's own labs, from modules that the lecturer names.

Such a module holds ``LABS = {lab's name: {key: function from a Draw to an exercise}}``. An answer file only ever
chooses among the labs that were loaded here: no name in it is imported.
"""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import TypeAlias

from ...errors import ModelError
from ..exercises import Draw, Exercise

Makers: TypeAlias = Mapping[str, Callable[[Draw], Exercise]]
OwnLabs: TypeAlias = Mapping[str, Makers]

_EXAMPLE = 'LABS = {"telephony": {"lost_calls": lost_calls}}'


def described(error: BaseException, source: str | None) -> str:
    """An error in the lecturer's code, with the last line of the file ``source`` that it passed through."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == source]
    place = f" (line {lines[-1]} of {Path(str(source)).name})" if lines else ""
    return f"{type(error).__name__}: {str(error).rstrip('.')}{place}"


def _is_path(name: str) -> bool:
    return name.lower().endswith((".py", ".ipynb")) or "/" in name or "\\" in name


def _from_file(path: Path) -> ModuleType:
    if path.suffix != ".py" or not path.is_file():
        raise ModelError(f"There is no Python file {str(path)!r}. Give --labs the .py file that holds {_EXAMPLE}.")
    # Under its own name, a file such as queue.py would take the place of the standard library's.
    spec = importlib.util.spec_from_file_location(f"_qnlab_labs_{path.stem}", path.resolve())
    assert spec and spec.loader
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise ModelError(
            f"{path} failed to load: {described(error, spec.origin)}. Mend it, and grade again."
        ) from error
    return module


def _from_name(name: str) -> ModuleType:
    origin = None
    try:
        spec = importlib.util.find_spec(name) if all(part.isidentifier() for part in name.split(".")) else None
        if spec:
            origin = spec.origin
            return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        lacks_parent = isinstance(error, ModuleNotFoundError) and name.startswith(f"{error.name}.")
        if not lacks_parent:
            raise ModelError(f"{name} failed to load: {described(error, origin)}. Mend it, and grade again.") from error
    raise ModelError(f"There is no module {name!r}. Check the name, or give --labs the path of its .py file.")


def _labs_in(module: ModuleType, name: str) -> dict[str, Makers]:
    labs = getattr(module, "LABS", None)
    if not isinstance(labs, Mapping) or not labs:
        found = getattr(module, "__file__", None) or name
        raise ModelError(f"{found} has no dictionary LABS with a lab in it. End it with a line such as {_EXAMPLE}.")
    for lab, makers in labs.items():
        if not (
            isinstance(makers, Mapping)
            and makers
            and all(isinstance(key, str) and callable(make) for key, make in makers.items())
        ):
            raise ModelError(
                f"In {name}, LABS[{lab!r}] must be a dictionary from each exercise's key to its function, "
                f"as in {_EXAMPLE}."
            )
    # A student's numbers follow from the text of the lab's name, so 9 and "9" are one lab.
    return {str(lab): makers for lab, makers in labs.items()}


@contextmanager
def labs_from(names: Sequence[str], hand_ins: Path) -> Iterator[OwnLabs]:
    """The labs in these modules, each given by its dotted name or by the path of its file.

    Within the block, a module can import its neighbours. The folder ``hand_ins`` is never added to the search
    path, since a student may have handed in a Python file.
    """
    labs: dict[str, Makers] = {}
    with ExitStack() as stack:
        for name in names:
            path = Path(name).expanduser() if _is_path(name) else None
            home = path.resolve().parent if path else Path.cwd().resolve()
            if not home.is_relative_to(hand_ins.resolve()) and str(home) not in sys.path:
                sys.path.append(str(home))
                stack.callback(sys.path.remove, str(home))
            found = _labs_in(_from_file(path) if path else _from_name(name), name)
            if twice := [lab for lab in found if labs.get(lab, found[lab]) is not found[lab]]:
                raise ModelError(f"Lab {twice[0]!r} is in {name} and in a module before it. Give only one of them.")
            labs |= found
        yield labs
