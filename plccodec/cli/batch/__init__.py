"""One command on many files: finding them, naming their outputs, and sharing out the work."""
