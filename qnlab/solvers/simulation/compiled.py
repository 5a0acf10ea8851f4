"""How the hot loops are compiled."""

from typing import Any

import numba

# The loops allocate nothing, and counting references to their arrays would take most of their time.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Any) -> Any:
    """Compile without the GIL, so panels stay live, and cache on disk wherever numba finds room to."""
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(nogil=True, **_OPTIONS)(function)


def inlined(function: Any) -> Any:
    """A helper that only compiled code may call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
