"""A block of paths, set up for the kernel. Arrays end in the path, which is what it vectorises."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Gaussians(NamedTuple):
    """The Gaussian factors, each less its mean. Every array begins with the factor.

    A day takes away the share `pull` of a factor, and adds a normal number times `shock` and the
    scale `scaled_by`. `shock` is (factor, month, path), and `loadings` (factor, commodity, path).
    """

    channel: np.ndarray
    scaled_by: np.ndarray
    start: np.ndarray
    pull: np.ndarray
    shock: np.ndarray
    loadings: np.ndarray


class ChainedSpikes(NamedTuple):
    """The spikes that are Markov chains. Every array begins with the spike.

    Each moves the commodity `side` from the nodes `start`. `edges` are the highest noise that leads
    to each node, as (spike, draw, from, to). `values` are what a node adds, as (spike, draw, month,
    node, part), and `scaled_by` names the scale of each part: the upward one and the downward one.
    """

    channel: np.ndarray
    scaled_by: np.ndarray
    side: np.ndarray
    start: np.ndarray
    edges: np.ndarray
    values: np.ndarray


class Block(NamedTuple):
    """What the factors share.

    Attributes
    ----------
    owner
        Each path's place among the block's draws, in ascending order.
    first, week, month
        The first day's number, from which its noise follows, and each day's week and month.
    scales
        As (scale, week, path).
    noise
        As (factor, day, path), to use in place of the paths' own. It is usually empty.
    added
        What the spikes of other schemes add, as (commodity, day, path). It may be empty.
    """

    owner: np.ndarray
    first: int
    week: np.ndarray
    month: np.ndarray
    scales: np.ndarray
    noise: np.ndarray
    added: np.ndarray


class Pricing(NamedTuple):
    """How the sum of the factors becomes a price. See `PriceMap.prices`.

    `seasonal` is the log level as (draw, commodity, day), and `mean` the factors' mean as (draw,
    commodity). The other arrays are by commodity.
    """

    geometric: bool
    seasonal: np.ndarray
    mean: np.ndarray
    soft_below: np.ndarray
    least_share: np.ndarray
    floor: np.ndarray
    cap: np.ndarray
