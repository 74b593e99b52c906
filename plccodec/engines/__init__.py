"""The two loops behind one protocol."""
