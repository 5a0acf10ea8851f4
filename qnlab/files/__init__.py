"""Model files: qnlab's own TOML format, and JMT's JMVA format. Loading runs no code."""

import os
from pathlib import Path

from ..errors import ModelError
from ..model.network import Network, require_network
from .jmva.reader import read_jmva
from .jmva.what_if import WhatIf
from .jmva.writer import write_jmva
from .storage import decode, read_bytes, write_atomically
from .toml.reader import read_toml
from .toml.writer import write_toml

__all__ = ["WhatIf", "load", "load_what_if", "save"]


def parse(content: bytes, name: str, encoding: str | None = None) -> tuple[Network, WhatIf | None]:
    """The content decides the format, whatever the file is called."""
    try:
        text = decode(content, name, encoding)
        return read_jmva(text) if text.lstrip().startswith("<") else (read_toml(text), None)
    except RecursionError:
        raise ModelError(
            f"{name}: the file is nested too deeply to be a model. Check that it is the right file."
        ) from None
    except ModelError as error:
        raise type(error)(f"{name}: {error}") from None


def load(path: str | os.PathLike[str], encoding: str | None = None) -> Network:
    """Read a qnlab TOML file or a JMVA file. ``encoding`` is needed only for a code page other than Windows-1252."""
    return parse(read_bytes(Path(path)), Path(path).name, encoding)[0]


def load_what_if(path: str | os.PathLike[str], encoding: str | None = None) -> WhatIf:
    """Read the what-if section of a JMVA file."""
    what_if = parse(read_bytes(Path(path)), Path(path).name, encoding)[1]
    if what_if is None:
        raise ModelError(f"{Path(path).name} has no what-if section. Read it with load, and vary it with sweep.")
    return what_if


def save(net: Network, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write a JMVA file if the name ends in ``.jmva`` or ``.xml``, else TOML. The file appears whole or not at all."""
    require_network(net)
    write = write_jmva if Path(path).suffix.lower() in (".jmva", ".xml") else write_toml
    write_atomically(Path(path), write(net).encode(), overwrite)
