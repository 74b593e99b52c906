"""The first argument of most benchmarks."""

import sys
from pathlib import Path


def corpus(usage: str | None, most_arguments: int = 1) -> Path:
    """The folder of recordings. Anything else, such as --help, ends the script with its usage."""
    if not (1 < len(sys.argv) <= 1 + most_arguments and Path(sys.argv[1]).is_dir()):
        sys.exit(usage)
    return Path(sys.argv[1])
