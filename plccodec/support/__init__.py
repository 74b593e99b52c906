"""Small helpers that know nothing of coding: array types, byte fields, streams and threads."""
