"""How the hot loops are compiled."""

from typing import Any

import numba


def compiled(function: Any) -> Any:
    """Compile without the GIL, so panels stay live, and cache on disk wherever numba finds room to."""
    # The loops allocate nothing, and counting references to their arrays would take most of their time.
    options = {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
