"""The package's error and warning classes."""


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
