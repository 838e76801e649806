"""The smoothest adjustment that has given means over given periods.

This is the maximum smoothness curve of Benth, Koekebakker and Ollmar (2007), on a grid of days.
"""

from __future__ import annotations

import numpy as np


def smooth_basis(
    means: np.ndarray, covers: np.ndarray, bends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The smoothest curves with given means, which are zero where no quote delivers.

    Parameters
    ----------
    means, covers
        The weights of each quote's mean, and its days, as (quote, day).
    bends
        By day, a second difference that the adjustment should cancel.

    Returns
    -------
    cancelling : numpy.ndarray
        By day, the curve that best cancels `bends`, with a mean of zero over each quote.
    basis : numpy.ndarray
        As (quote, day), the smoothest curve whose mean is one over a quote and zero over the
        others. Any sum of these is the smoothest with its own means.
    """
    from scipy import sparse  # Most runs have no curve.
    from scipy.sparse.linalg import splu

    quoted = covers.any(axis=0)
    first, last = np.flatnonzero(quoted)[[0, -1]]
    span = slice(first, last + 1)
    days = last + 1 - first

    # The second difference on each day but the first. The curve ends level, as if its last day
    # were repeated.
    curvature = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(days, days + 2))
    curvature = curvature.tolil()[: days - 1, :days]
    if days > 1:
        curvature[-1, -1] = -1.0

    # Bending costs the same at each quote's own scale. Otherwise a weekend's dip among daily
    # quotes would swing through the months that follow.
    lengths = covers.sum(axis=1)
    shortest = np.where(covers[:, span], lengths[:, None], lengths.max()).min(axis=0)
    scale = np.minimum(shortest[:-1], shortest[1:]).astype(float)
    weighted = curvature.multiply(scale[:, None] ** 3)

    # Lagrange's equations for the least roughness with given means.
    constraints = sparse.csr_array(means[:, span])
    blocks = [[curvature.T @ weighted, constraints.T], [constraints, None]]
    wanted = np.zeros((days + len(means), 1 + len(means)))
    wanted[:days, 0] = -weighted.T @ bends[span][1:]
    wanted[days:, 1:] = np.eye(len(means))
    curves = np.zeros((1 + len(means), means.shape[1]))
    curves[:, span] = splu(sparse.block_array(blocks, format="csc")).solve(wanted)[:days].T
    curves *= quoted
    return curves[0], curves[1:]
