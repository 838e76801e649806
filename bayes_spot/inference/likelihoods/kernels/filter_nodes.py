"""Where the filter puts each day's values of the Gaussian factor.

The nodes are a smooth map of the integers, so the trapezoid rule on them converges geometrically.
They lie a step's sd or two apart, and crowd where either spike would sit in the dip of its σ².
Each spike has a map that crowds towards zero. A day moves the two to its dips, and composes them.

A map is a table of two rows, its values and its slopes, in units of the widest spacing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_spot.compiler.kernel import kernel
from bayes_spot.inference.likelihoods.kernels.euler_step import step_variance, unpack

_SPAN = 48  # Nodes on each side of a dip. Beyond them the spacing is held.
_PARTS = 16  # A table's entries to a node.
_MIDDLE = _SPAN * _PARTS
# Entries from the narrower dip to node 0. A corner a fifth of the way between two nodes leaves the
# trapezoid rule no error of second order.
_PHASE = 3


class Mesh(NamedTuple):
    """How finely and how far the filter integrates."""

    spacing: float  # Of the nodes, in sds of a step.
    crowding: float  # The same near a dip, over the distance from it.
    blur: float  # The narrowest dip that is resolved, over the steps that leave it.
    depth: float  # Nodes are dropped below a probability of exp(−depth).
    reach: float  # Of a step, in its sds.


# A crisis can revive values that had looked all but impossible for weeks, hence the depth.
ORDINARY = Mesh(spacing=1.8, crowding=1.3, blur=0.04, depth=45.0, reach=4.5)
FINE = Mesh(spacing=1.0, crowding=0.7, blur=0.005, depth=90.0, reach=7.0)


class Maps(NamedTuple):
    """Both spikes' maps."""

    unit: float  # The widest spacing.
    tables: np.ndarray
    blurs: np.ndarray  # By spike, the square of the narrowest width that its nodes resolve.
    sharp: int  # The spike that has the narrower dip.


@kernel
def make_maps(renewal: float, spikes: np.ndarray, sds: np.ndarray, mesh: Mesh) -> Maps:
    """`renewal` is the variance of the Gaussian factor's step. An sd of NaN marks no spike."""
    calm = np.zeros(2)  # The precision of a spike's step far from its dip.
    widths = np.full(2, np.inf)
    for j in range(2):
        if not np.isnan(sds[j]):
            step = unpack(spikes[j])
            far = step_variance(4 * sds[j], 0.0, step) + step_variance(-4 * sds[j], 0.0, step)
            calm[j] = 2 / far
            widths[j] = spikes[j, 2]
    precision = 1 / renewal + calm[0] + calm[1]
    unit = mesh.spacing / np.sqrt(precision)

    tables = np.empty((2, 2, 2 * _MIDDLE + 1))
    blurs = np.empty(2)
    for j in range(2):
        step = unpack(spikes[j])
        blur = mesh.blur**2 / (1 / unit**2 + 1 / spikes[j, 1] ** 2)
        # However narrow the dip, a step from its very bottom must not fall between the nodes.
        blur = 1 / (1 / blur + 1 / step_variance(spikes[j, 3], 0.0, step))
        blurs[j] = blur
        for sign in (1, -1):
            value = 0.0
            slope = 0.0
            for entry in range(_MIDDLE + 1):
                offset = unit * (value + sign * slope / _PARTS)
                # The step that arrives here sets out from further away, and may be narrow.
                variance = step_variance((spikes[j, 3] - offset) / spikes[j, 0], blur, step)
                narrow = 1 / (precision * variance * (1 + calm[j] * variance)) if calm[j] else 0.0
                near = (unit / mesh.crowding) ** 2 / (widths[j] ** 2 + blur + offset**2)
                wanted = 1 / np.sqrt(1 + narrow + near)
                if entry:
                    value += sign * (slope + wanted) / (2 * _PARTS)
                slope = wanted
                tables[j, 0, _MIDDLE + sign * entry] = value
                tables[j, 1, _MIDDLE + sign * entry] = slope
    return Maps(unit, tables, blurs, int(widths[1] < widths[0]))


@kernel
def node_numbers(maps: Maps, dips: np.ndarray, low: float, high: float) -> tuple[float, int, int]:
    """The shift between the two maps, and the first and last node from `low` to `high`."""
    inner = maps.sharp
    outer = 1 - inner
    shift = _unmapped(maps.tables, outer, (dips[inner] - dips[outer]) / maps.unit)
    lower = _unmapped(maps.tables, outer, (low - dips[outer]) / maps.unit) - shift
    upper = _unmapped(maps.tables, outer, (high - dips[outer]) / maps.unit) - shift
    first = np.ceil(_unmapped(maps.tables, inner, lower) - _PHASE / _PARTS)
    last = np.floor(_unmapped(maps.tables, inner, upper) - _PHASE / _PARTS)
    return shift, int(first), int(last)


@kernel
def place_nodes(
    maps: Maps, dips: np.ndarray, shift: float, first: int, nodes: np.ndarray, spacings: np.ndarray
) -> None:
    """Fill in the nodes from the `first` on, and their spacings in the maps' unit."""
    inner = maps.tables[maps.sharp]
    outer = maps.tables[1 - maps.sharp]
    origin = dips[1 - maps.sharp]
    for k in range(len(nodes)):
        held = min(max(first + k, -_SPAN), _SPAN - 1)
        entry = np.uint64(_MIDDLE + _PHASE + _PARTS * held)  # Unsigned indices are quicker.
        u = shift + inner[0, entry] + inner[1, entry] * (first + k - held)
        value, slope = _mapped(outer, u)
        nodes[k] = origin + maps.unit * value
        spacings[k] = slope * inner[1, entry]


@kernel
def _mapped(table: np.ndarray, u: float) -> tuple[float, float]:
    """A map at u, and its slope."""
    position = u * _PARTS + _MIDDLE
    held = min(max(position, 0.0), 2 * _MIDDLE - 1e-9)
    cell = int(held)
    part = held - cell
    before = table[1, np.uint64(cell)]
    slope = before + part * (table[1, np.uint64(cell + 1)] - before)
    rise = part * (before + slope) / 2 + (position - held) * slope
    return table[0, np.uint64(cell)] + rise / _PARTS, slope


@kernel
def _unmapped(tables: np.ndarray, j: int, value: float) -> float:
    """The reverse of `_mapped`, to within a small part of a node."""
    cell = 0
    length = 2 * _MIDDLE
    while length > 1:
        half = length // 2
        cell += half * (tables[j, 0, np.uint64(cell + half)] <= value)
        length -= half
    part = (value - tables[j, 0, cell]) / (tables[j, 0, cell + 1] - tables[j, 0, cell])
    return (cell + part - _MIDDLE) / _PARTS
