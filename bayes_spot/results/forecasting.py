"""What a fit says about the future: simulated prices and risk."""


class Forecasting:
    """The forecasting methods of `Fit`."""
