import pytest

import plccodec


@pytest.mark.parametrize("name", ["fast_audio", "v2_default"])
def test_an_inverted_file_is_read_from_its_first_bit(root, name):
    data = (root / "formats" / "conformance" / "usual" / f"{name}.plc").read_bytes()
    inverted = plccodec.corrupt(data, 0, invert=True)
    for before in (b"", data):
        mended, report = plccodec.repair(before + inverted)
        assert mended == before + data and report.is_inverted and not report.stray_bytes
