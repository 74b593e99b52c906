"""Finds the signals that --squelch keeps.

The `detector` works out the `background`, `looks` for what stands over it, and draws `boxes`.
Between looks, `cutting` takes out what has been found.
"""
