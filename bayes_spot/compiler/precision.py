"""Keeping the model in double precision, whatever PyTensor's `floatX` is."""

from __future__ import annotations

from contextlib import AbstractContextManager


def double_precision() -> AbstractContextManager[object]:
    """Within the block, graphs are built and compiled in float64.

    The kernels and the differences of gradients need it. It also means that compiled code, which
    other processes will load, does not depend on the setting of the one that made it.
    """
    import pytensor

    return pytensor.config.change_flags(floatX="float64")
