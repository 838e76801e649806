"""Order 0, order 1 and the filter, as PyTensor graphs of thin Ops."""
