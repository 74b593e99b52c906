"""No input is replaced, and none is passed over in silence."""

import gzip
import os
import shutil

import pytest
import soundfile

import plccodec


def test_a_repair_never_replaces_a_named_input(here, coded, tmp_path):
    for name in ("x.plc", "y.plc"):
        shutil.copy(coded, tmp_path / name)
    own = plccodec.encode([0.5] * 100, 8000)
    (tmp_path / "x.repaired.plc").write_bytes(own)
    said = here("repair x.plc x.repaired.plc y.plc --force", status=1).err
    assert (tmp_path / "x.repaired.plc").read_bytes() == own and "is also an input" in said
    assert (tmp_path / "y.repaired.plc").exists()


def test_two_names_that_only_look_alike_are_both_taken(here, tmp_path, music):
    (tmp_path / "t").mkdir()
    (tmp_path / "other/inner").mkdir(parents=True)
    (tmp_path / "t/link").symlink_to(tmp_path / "other/inner")
    for folder in ("t", "other"):
        soundfile.write(tmp_path / folder / "a.wav", music(500), 8000)
    here("encode -r t/a.wav t/link/../a.wav")
    assert (tmp_path / "t/a.plc").exists() and (tmp_path / "other/a.plc").exists()


def test_a_compressed_dataset_beside_a_plain_pair_is_named(here, coded, tmp_path):
    (tmp_path / "t").mkdir()
    plccodec.decode_file(coded, tmp_path / "t/s.sigmf-meta")
    (tmp_path / "t/s.sigmf-data.gz").write_bytes(gzip.compress(bytes(800)))
    said = here("encode -r t", status=1).err
    assert "s.sigmf-data.gz" in said
    assert plccodec.read_header(tmp_path / "t/s.plc").source.length == 40_000


@pytest.mark.parametrize(("output", "status"), [("in.plc", 0), ("./in.wav", 1)])
def test_a_drive_with_no_inode_numbers_compares_paths(here, coded, monkeypatch, output, status):
    usual = os.stat

    def without_inode(*arguments, **options):
        found = usual(*arguments, **options)
        times = {name: getattr(found, name) for name in ("st_atime_ns", "st_mtime_ns")}
        return os.stat_result((found.st_mode, 0, *found[2:]), times)

    monkeypatch.setattr(os, "stat", without_inode)
    said = here(f"encode in.wav -o {output} --force", status=status).err
    assert ("is also the input" in said) == bool(status)
