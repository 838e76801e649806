"""Everything that touches Numba's or PyTensor's internals."""
