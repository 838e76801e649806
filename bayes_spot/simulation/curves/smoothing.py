"""The smoothest adjustment that has given means over given periods.

This is the maximum smoothness curve of Benth, Koekebakker and Ollmar (2007), on a grid of days.
"""

from __future__ import annotations

import numpy as np


def smooth_basis(means: np.ndarray, covers: np.ndarray) -> np.ndarray:
    """For each quote, the smoothest curve whose mean is one over it and zero over the others.

    All are (quote, day). `means` has the weights of each quote's mean, and `covers` its days. Any
    sum of these curves is the smoothest with its own means. They are zero where no quote delivers.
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
    roughness = curvature.T @ curvature.multiply(scale[:, None] ** 3)

    # Lagrange's equations for the least roughness with given means.
    constraints = sparse.csr_array(means[:, span])
    system = sparse.block_array([[roughness, constraints.T], [constraints, None]], format="csc")
    wanted = np.vstack([np.zeros((days, len(means))), np.eye(len(means))])
    basis = np.zeros(means.shape)
    basis[:, span] = splu(system).solve(wanted)[:days].T
    return basis * quoted
