import pytest

from plccodec.errors import OptionError
from plccodec.support.quantities import format_hertz, parse_quantity


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2.4M", 2_400_000),
        ("250k", 250_000),
        ("433.92MHz", 433_920_000),
        (" 44.1 kHz ", 44_100),
        ("2.048Msps", 2_048_000),
        ("1.001G", 1_001_000_000),
        ("1e6", 1_000_000),
        ("12000.5", 12000.5),
        ("1000000/3", 1_000_000 / 3),
        ("-5k", -5000),
    ],
)
def test_quantities_are_exact(text, value):
    assert parse_quantity(text) == value


@pytest.mark.parametrize("text", ["", "k", "nan", "inf", "1e999", "1/0", "44,1k", "2x"])
def test_nonsense_is_refused(text):
    with pytest.raises(OptionError):
        parse_quantity(text)


def test_formatting_picks_a_prefix():
    assert [format_hertz(value) for value in (50, 48e3, 1.09e9)] == ["50 Hz", "48 kHz", "1.09 GHz"]
