"""A track of which only the signals are coded.

Its payload ends with a `description` of boxes around them, and of the noise. `masking` says which
cells the boxes hold, and a decoder's `refill` makes up the others.
"""
