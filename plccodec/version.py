"""The version of this package, and of the file format that it writes."""

VERSION = "1.2.0"
FORMAT_VERSION = 2
