"""A fitted model: its draws, its diagnostics and its file. No PyMC."""
