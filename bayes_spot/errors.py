"""The package's error and warning classes, and how their messages name an option."""

import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

# The process's rather than a context's, so that it holds in every thread.
_on_command_line = False


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     bs.load("nowhere.nc")
    ... except bs.InputError as error:
    ...     print(error)
    There is no file nowhere.nc. Make a fit with `bs.fit(prices)`.
    """


class BayesSpotWarning(UserWarning):
    """Base class of the package's warnings.

    Examples
    --------
    Each is also kept in its result's `warnings`, so silencing them loses nothing:

    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=bs.BayesSpotWarning):
    ...     fit = bs.load("fit.nc").update(as_of="2008-01-02")
    >>> "the parameters have seen its future" in fit.warnings[-1]
    True
    """


class DataWarning(BayesSpotWarning):
    """The prices hold something that may distort the results.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=bs.DataWarning):
    ...     bs.load("fit.nc").update(as_of="2008-09-30")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    bayes_spot.errors.DataWarning: The last gas price is from 2008-08-20...
    """


class ConvergenceWarning(BayesSpotWarning):
    """The sampler or optimiser fell short, so the fit should not be trusted as it is.

    Examples
    --------
    >>> fit = bs.load("fit.nc")
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=bs.ConvergenceWarning):
    ...     fit.with_draws(fit.idata.isel(draw=slice(20)))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    bayes_spot.errors.ConvergenceWarning: The sampler did not converge...
    """


class RiskWarning(BayesSpotWarning):
    """A risk figure is imprecise, or leans on an assumption such as the price cap.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=bs.RiskWarning):
    ...     bs.load("fit.nc").risk(horizons="1m", paths=2000, price_cap=40)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    bayes_spot.errors.RiskWarning: ...
    """


def reject_unknown(given: Iterable[object], known: Iterable[str], what: str) -> None:
    """Raise an InputError for the first name that is not known, listing those that are."""
    choices = list(known)
    for name in given:
        if name not in choices:
            close = get_close_matches(str(name), choices, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise InputError(f"Unknown {what}: {name!r}.{hint} Choose from: {', '.join(choices)}.")


def option(keyword: str, value: object = None, *, flag: str | None = None) -> str:
    """An option as its reader would type it: `trend='extend'`, or `--trend extend` in a command.

    Give `flag` where it is not the keyword with dashes. A flag stands alone for True or False.
    Call it when the message is made, not on import.
    """
    if not _on_command_line:
        return f"`{keyword}`" if value is None else f"{keyword}={value!r}"
    flag = flag or "--" + keyword.replace("_", "-")
    return flag if value is None or isinstance(value, bool) else f"{flag} {shlex.quote(str(value))}"


def on_command_line() -> bool:
    """Whether messages are for someone who typed a command."""
    return _on_command_line


@contextmanager
def spelled_for(*, command_line: bool) -> Iterator[None]:
    """Within the block, `option` gives flags or else keywords."""
    global _on_command_line
    before = _on_command_line
    _on_command_line = command_line
    try:
        yield
    finally:
        _on_command_line = before
