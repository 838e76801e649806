"""The package's error and warning classes."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class BayesSpotWarning(UserWarning):
    """Base class of the package's warnings."""


class DataWarning(BayesSpotWarning):
    """The prices hold something that may distort the results."""


class ConvergenceWarning(BayesSpotWarning):
    """The sampler or optimiser fell short, so the fit should not be trusted as it is."""


class RiskWarning(BayesSpotWarning):
    """A risk figure is imprecise, or leans on an assumption such as the price cap."""


def reject_unknown(given: Iterable[object], known: Iterable[str], what: str) -> None:
    """Raise an InputError for the first name that is not known, listing those that are."""
    choices = list(known)
    for name in given:
        if name not in choices:
            close = get_close_matches(str(name), choices, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise InputError(f"Unknown {what}: {name!r}.{hint} Choose from: {', '.join(choices)}.")
