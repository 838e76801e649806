"""How much of the machine this process may use."""

from functools import cache

import loky


@cache
def available_cores() -> int:
    """The number of cores, within the process's affinity and its container's quota."""
    return int(loky.cpu_count())
