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
    """Read a network from a qnlab TOML file or a JMVA file.

    The content decides the format, whatever the file is called. Loading runs no code.

    Parameters
    ----------
    path : str or path
        The file.
    encoding : str, optional
        Needed only for a code page other than Windows-1252, such as ``"cp1251"``.

    Returns
    -------
    Network

    Raises
    ------
    ModelError
        If the file cannot be read, or holds no valid model. The message says where the trouble is.

    Examples
    --------
    >>> net = qn.gallery.mm1(rate=0.5, mean=1)
    >>> qn.save(net, "queue.toml")
    >>> qn.load("queue.toml") == net
    True
    """
    return parse(read_bytes(Path(path)), Path(path).name, encoding)[0]


def load_what_if(path: str | os.PathLike[str], encoding: str | None = None) -> WhatIf:
    """Read the what-if section of a JMVA file.

    Parameters
    ----------
    path : str or path
        The file.
    encoding : str, optional
        As for `load`.

    Returns
    -------
    WhatIf
        The network, with the quantity to vary and its values.

    Raises
    ------
    ModelError
        If the file has no such section.
    """
    what_if = parse(read_bytes(Path(path)), Path(path).name, encoding)[1]
    if what_if is None:
        raise ModelError(f"{Path(path).name} has no what-if section. Read it with load, and vary it with sweep.")
    return what_if


def save(net: Network, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write a network to a file, which appears whole or not at all.

    Parameters
    ----------
    net : Network
        The network to save.
    path : str or path
        A name that ends in ``.jmva`` or ``.xml`` gives a JMVA file, which holds only visits and mean times. Any other
        gives qnlab's TOML, which holds the whole model.
    overwrite : bool, default False
        Whether to replace a file that is already there.

    Raises
    ------
    ModelError
        If the file exists and ``overwrite`` is false, or the format cannot hold the model. No format holds a Python
        function, such as the φ of a `Discipline`.

    Examples
    --------
    >>> from pathlib import Path
    >>> qn.save(qn.gallery.mm1(rate=0.5, mean=1), "queue.toml")
    >>> print(Path("queue.toml").read_text())
    # A qnlab model
    version = 1
    <BLANKLINE>
    [[station]]
    name = "server"
    service = { type = "exponential", mean = 1.0 }
    <BLANKLINE>
    [[chain]]
    name = "jobs"
    rate = 0.5
    entry = { server = 1.0 }
    """
    require_network(net)
    write = write_jmva if Path(path).suffix.lower() in (".jmva", ".xml") else write_toml
    write_atomically(Path(path), write(net).encode(), overwrite)
