"""Repair of flipped bits: by parity, or from the sparsity of the signal."""
