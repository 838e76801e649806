"""Bayesian gas and power spot prices, and risk with parameter uncertainty.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that reading a
saved fit does not pay for importing PyMC.
"""

import lazy_loader

from bayes_spot import sources  # noqa: F401  Before any other module, so that none is older.

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
