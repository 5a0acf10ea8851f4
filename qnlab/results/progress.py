"""The progress bar of long runs."""

from typing import Any

DELAY = 2


def progress_bar(total: int, unit: str, wanted: bool) -> Any:
    """A text bar that appears only once the work has taken ``DELAY`` seconds, and removes itself at the end."""
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # tqdm would otherwise leave a watcher thread behind.

    return Bar(total=total, unit=f" {unit}", unit_scale=total > 9999, delay=DELAY, leave=False, disable=not wanted)
