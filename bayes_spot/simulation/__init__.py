"""From parameter draws to price paths. No PyMC."""
