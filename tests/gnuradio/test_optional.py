import sys

import pytest

import plccodec.gnuradio


def test_without_gnu_radio_only_the_blocks_are_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "gnuradio.gr", None)
    assert len(list(plccodec.gnuradio.BLOCKS.glob("*.block.yml"))) == 2
    with pytest.raises(ImportError, match=r"needs GNU Radio.*--system-site-packages"):
        from plccodec.gnuradio import source  # noqa: F401
