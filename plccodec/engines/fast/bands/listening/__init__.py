"""Tuning for listening.

`hearing` models the ear, `masker` applies it to a span's channels, and `masking` turns the result
into the steps of a track's blocks. `filling` is the decoder's part.
docs/listening.md has the method.
"""
