"""The signs coder (engine 1): the paper's loop on whole samples, solved as M taps."""
