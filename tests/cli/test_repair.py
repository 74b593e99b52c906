def test_the_totals_count_every_recording_of_a_joined_file(here, coded, tmp_path):
    (tmp_path / "two.plc").write_bytes(2 * coded.read_bytes())
    assert "2 files, 15.0 s" in here("repair two.plc in.plc --output-dir out").err


def test_a_wildcard_that_finds_two_unfinished_captures_loses_neither(here, coded, tmp_path):
    data = coded.read_bytes()
    (tmp_path / "a.plc.part").write_bytes(data[:5000])
    (tmp_path / "b.plc.part").write_bytes(data)
    assert "is never replaced" in here("repair a.plc.part b.plc.part --force", 1).err
    here("repair a.plc.part b.plc.part", 3)
    assert (tmp_path / "b.plc.part").read_bytes() == (tmp_path / "b.plc").read_bytes() == data
