import struct

import numpy as np
import pytest

from plccodec import FastOptions, FormatError, Source
from plccodec.engines.fast.bands.engine import BandsEngine
from plccodec.engines.fast.lossless import integers
from plccodec.engines.fast.lossless import payload as lossless
from plccodec.support.packing import counted, varint


def test_a_goal_that_is_not_known_does_not_stop_a_decoder():
    source = Source(8000)
    engine = FastOptions(loss=1).build(source)
    known, at = engine.pack(), len(varint(engine.segment_length))
    assert BandsEngine.unpack(known, source).describe()["goal"] == "loss"
    later = BandsEngine.unpack(known[:at] + bytes([9 << 2]) + known[at + 1 :], source)
    assert (later.describe()["goal"], later.lead) == ("size", engine.lead)


def test_a_mend_cannot_make_a_sample_of_a_nan():
    constants = [counted(struct.pack(">d", each)) for each in (np.nan, 1, 1)]
    whole, mends = (integers.pack(np.array([[each]], np.int64)) for each in (1, -(2**22) - 1))
    payload = b"".join([b"\1", *constants, whole, b"\1", mends, b"\0"])
    with pytest.raises(FormatError, match="not a number"):
        lossless.unpack(payload, 1, Source(8000), False)
