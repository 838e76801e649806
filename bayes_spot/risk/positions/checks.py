"""Checking the numbers that describe a position."""

import math
from numbers import Real

from bayes_spot.errors import InputError


def require_number(
    value: object,
    name: str,
    *,
    above: float = -math.inf,
    least: float = -math.inf,
    most: float = math.inf,
) -> None:
    """Raise an InputError unless the value is a finite number within the limits."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(number) and above < number and least <= number <= most):
        limits = {"above": above, "of at least": least, "at most": most}
        wanted = " and".join(f" {k} {v:g}" for k, v in limits.items() if math.isfinite(v))
        raise InputError(f"{name} must be a finite number{wanted}, not {value!r}.")
