"""Checks of one fit against its own prices and priors."""
