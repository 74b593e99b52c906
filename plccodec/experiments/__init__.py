"""Test signals, baselines and the experiments of the paper."""
