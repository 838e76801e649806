"""Everything that touches Numba's or PyTensor's internals.

Nothing else depends on them: `kernel` and the density both have a way round that uses none.
"""
