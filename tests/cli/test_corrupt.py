import pytest


@pytest.mark.parametrize(
    ("idle", "needed"), [("--burst 10 --invert", "--p 0.01"), ("--drop-length 10", "--drop 0.1")]
)
def test_an_option_that_does_nothing_says_what_it_needs(here, coded, idle, needed):
    assert f"give {needed.split()[0]}\n" in here(f"corrupt in.plc a.plc {idle}").err
    assert "warning" not in here(f"corrupt in.plc b.plc {idle} {needed}").err
