"""A user's file that has the name of a library, such as ``queue.py``, ``random.py`` or ``numpy.py``.

Python keeps one module for each name, and often looks in the user's folder first. Then every library that asks for
``queue`` gets the user's file, and fails far from the cause. Where qnlab starts the process, it has the folder searched
last. Elsewhere it can only name the file.

Any other import here could itself find such a file, so this module keeps to the import system's own.
"""

import os
import sys
import warnings
from importlib.machinery import ModuleSpec, PathFinder

_LIBRARIES = """
    IPython PIL anywidget cloudpickle comm contourpy cycler dateutil fontTools ipykernel ipywidgets jinja2 kiwisolver
    llvmlite locket markupsafe matplotlib matplotlib_inline mpl_toolkits numba numpy packaging pandas psygnal pyparsing
    pytz qnlab scipy six tqdm traitlets typing_extensions
"""
# Libraries look for these in case they are installed, so they find a user's file wherever its folder is in the order.
_OPTIONAL = "bottleneck cffi colorama coverage cython defusedxml numexpr pyarrow scikits sksparse uarray yaml"

LIBRARIES, OPTIONAL = frozenset(_LIBRARIES.split()), frozenset(_OPTIONAL.split())
TAKEN = sys.stdlib_module_names | LIBRARIES | OPTIONAL


def own_module(folder: str, name: str) -> str | None:
    """The file or package in ``folder`` that ``import name`` could mean. A folder of data or notebooks is neither."""
    path = os.path.abspath(os.path.join(folder, name))
    if os.path.isfile(os.path.join(path, "__init__.py")):
        return path
    return f"{path}.py" if os.path.isfile(f"{path}.py") else None


def clashes(folder: str) -> list[str]:
    """The modules in ``folder`` whose names Python or one of qnlab's libraries needs."""
    try:
        names = {entry.removesuffix(".py") for entry in os.listdir(folder or os.curdir)}
    except OSError:
        return []
    if "__future__" in names or any(name.endswith(".dist-info") for name in names):
        return []  # This is where the libraries themselves are.
    found = [own_module(folder, name) for name in sorted(names & TAKEN)]
    # A package called qnlab is this one, or the clone that it was installed from.
    return [path for path in found if path and os.path.basename(path) != "qnlab"]


def _name(path: str) -> str:
    return os.path.basename(path).removesuffix(".py")


def advice(path: str) -> str:
    """What is wrong with this module's name, and the mend."""
    name = _name(path)
    owner = "one of Python's own modules" if name in sys.stdlib_module_names else "a library"
    return (
        f"{path} has the same name as {owner}, `{name}`, and Python can import only one of the two. "
        f"Rename yours, say to my_{os.path.basename(path)}, and import it as `my_{name}`."
    )


def search_last(folder: str) -> None:
    """Let every library win over the modules in ``folder``, which stay importable where their names are free."""
    sys.path[:] = [*_all_but(folder), folder]
    # Just ahead of the search of sys.path, which is what finds files.
    sys.meta_path.insert(sys.meta_path.index(PathFinder), _LibrariesOnly(folder))


def _all_but(folder: str) -> list[str]:
    return [entry for entry in sys.path if os.path.abspath(entry) != os.path.abspath(folder)]


class _LibrariesOnly:
    """An import hook that never lets a module in ``folder`` answer to a taken name.

    Searching the folder last is not enough: libraries try modules that may be missing, as pandas tries ``bottleneck``.
    """

    def __init__(self, folder: str) -> None:
        self.folder = folder

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        own = own_module(self.folder, name) if name in TAKEN else None
        if own is None:
            return None
        library = PathFinder.find_spec(name, _all_but(self.folder))
        if library is None and name != "qnlab":
            raise ModuleNotFoundError(advice(own), name=name)
        return library


def check_on_import() -> None:
    """Name the files that may break the imports to come, or get round them in a process that is qnlab's own."""
    if any(type(hook).__name__ == _LibrariesOnly.__name__ for hook in sys.meta_path):
        return  # This is our kernel, which speaks up when a cell asks for such a file.
    if _is_our_command() and not sys.flags.safe_path:
        search_last(sys.path[0])
    elif not _is_pool_process():
        # A kernel searches the working folder. A script searches its own, which comes first.
        restart = " Then restart the kernel." if "ipykernel" in sys.modules else ""
        for path in clashes("" if "" in sys.path else sys.path[0]):
            warnings.warn(advice(path) + restart, stacklevel=3)
    elif sys.flags.safe_path and os.getcwd() in sys.path:
        # A pool's process inherits our kernel's order of search, but not its hook.
        search_last(os.getcwd())


def _is_our_command() -> bool:
    """Whether Python is importing qnlab in order to run ``python -m qnlab``."""
    # Until the module runs, Python shows "-m" in place of its name.
    return sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)] in ("qnlab", "-mqnlab")


def _is_pool_process() -> bool:
    multiprocessing = sys.modules.get("multiprocessing")
    return multiprocessing is not None and multiprocessing.parent_process() is not None
