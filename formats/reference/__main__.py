"""Usage: python -m reference IN.plc OUT.f32

Writes the unrefined samples as little-endian float32, with channels, and I and Q, interleaved.
"""

import sys
from pathlib import Path

from . import Invalid, decode

if len(sys.argv) != 3:
    sys.exit(__doc__)
try:
    Path(sys.argv[2]).write_bytes(decode(Path(sys.argv[1]).read_bytes()).astype("<f4").tobytes())
except (Invalid, OSError) as error:
    sys.exit(f"{sys.argv[1]}: {error}")
