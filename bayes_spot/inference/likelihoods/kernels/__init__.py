"""The numbers under the Ops: each value and its derivatives in one pass. No PyTensor."""
