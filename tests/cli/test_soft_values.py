import re

import pytest


def es_n0(text):
    return float(re.search(r"Es/N0 (\S+) dB", text)[1])


@pytest.mark.parametrize(("soft", "p", "level"), [("s8", 0.04, 1.9), ("bits", 0.02, 3.2)])
def test_corrupt_decode_and_repair(here, coded, tmp_path, soft, p, level):
    for _ in range(2):
        assert es_n0(here(f"corrupt in.plc --soft {soft} --p {p} --seed 1 --force").err) == level
    here("decode in.plc clean.wav")
    for line in (f"decode in.corrupt.{soft}", f"repair in.corrupt.{soft} good.plc"):
        assert es_n0(here(f"{line} --soft {soft}").err) == pytest.approx(level, abs=0.4)
    assert (tmp_path / "in.corrupt.wav").read_bytes() == (tmp_path / "clean.wav").read_bytes()
    assert (tmp_path / "good.plc").read_bytes() == coded.read_bytes()


def test_pipes(plc, coded):
    values = plc("corrupt", "--soft=f32", "--p=0.04", "--seed=1", stdin=coded.read_bytes()).stdout
    clean = plc("decode", stdin=coded.read_bytes()).stdout
    assert plc("decode", "--soft=f32", stdin=bytes(4004) + values).stdout == clean


def test_folders_of_values(here, coded, tmp_path):
    (tmp_path / "heard").mkdir()
    here("corrupt in.plc heard/a.s8 --soft s8")
    here("decode -r heard --soft s8 --output-dir out --threads 1")
    here("repair -r heard --soft s8 --output-dir out --threads 1")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a.plc", "a.wav"]


def test_mistakes(here, coded, wav):
    for command in ("decode", "repair", "corrupt"):
        assert "one of s8, f32, bits" in here(f"{command} in.plc x.wav --soft u8", 2).err
    assert "in.plc: it is a .plc file" in here("decode in.plc x.wav --soft s8", 1).err
    assert "is never replaced" in here("decode in.wav in.plc --soft s8 --force", 1).err
    assert "is a recording" in here("corrupt in.plc in.wav --soft s8 --force", 1).err


def test_a_capture_that_is_unfinished_names_its_copy(here, coded, tmp_path):
    coded.rename(tmp_path / "night.plc.part")
    assert here("corrupt night.plc.part").err.startswith("night.corrupt.plc:")


@pytest.mark.parametrize("command", ["decode", "repair"])
@pytest.mark.parametrize(("soft", "suffix"), [("s8", "s8"), ("bits", "bits"), ("f32", "heard")])
def test_a_wildcard_that_finds_two_files_of_values_loses_neither(
    here, coded, tmp_path, command, soft, suffix
):
    for name in "ab":
        here(f"corrupt in.plc {name}.{suffix} --soft {soft} --p 0.01")
    before = (tmp_path / f"b.{suffix}").read_bytes()
    line = f"{command} a.{suffix} b.{suffix} --soft {soft} --threads 1"
    assert "is never replaced" in here(f"{line} --force", 1).err
    assert " 2 files" in here(line).err
    assert (tmp_path / f"b.{suffix}").read_bytes() == before


def test_a_raw_recording_with_the_suffix_of_values_is_still_an_output(here, coded, tmp_path):
    here("corrupt in.plc heard.f32 --soft f32 --p 0.01")
    for _ in range(2):
        here("decode heard.f32 sound.f32 --soft f32 --force")
    assert (tmp_path / "sound.f32").stat().st_size == 4 * 40_000
