"""How a sentence names some of a book's plants."""

from __future__ import annotations

from bayes_spot.prices.options import listed


def of_plants(names: list[str]) -> str:
    """Words such as " of north, south", or none for a plant that was given alone."""
    return f" of {listed(names)}" if any(names) else ""
