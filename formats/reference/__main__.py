"""Usage: python -m reference [--fallback] IN.plc OUT.raw

Writes the unrefined samples, or those of the fallback copy, with channels, and I and Q,
interleaved. They are little-endian float32, or float64 if the file is wide.
"""

import sys
from pathlib import Path

from . import Invalid, decode

paths = [Path(word) for word in sys.argv[1:] if word != "--fallback"]
if len(paths) != 2:
    sys.exit(__doc__)
try:
    output = decode(paths[0].read_bytes(), fallback="--fallback" in sys.argv)
    paths[1].write_bytes(output.astype(f"<f{output.itemsize}").tobytes())
except (Invalid, OSError) as error:
    sys.exit(f"{paths[0]}: {error}")
