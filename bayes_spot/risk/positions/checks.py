"""Checking the numbers that describe a position."""

import math
from numbers import Real

from bayes_spot.errors import InputError

# Beyond any real amount in any currency, yet products of several are far from overflowing.
_LARGEST = 1e15


def require_number(
    value: object,
    name: str,
    *,
    above: float = -math.inf,
    least: float = -_LARGEST,
    most: float = _LARGEST,
) -> None:
    """Raise an InputError unless the value is a finite number within the limits."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and above < value and least <= value <= most):  # type: ignore[operator]
        lower = f"above {above:g}" if above >= least else f"of at least {least:g}"
        raise InputError(
            f"{name} must be a finite number {lower} and at most {most:g}, not {value!r}."
        )
