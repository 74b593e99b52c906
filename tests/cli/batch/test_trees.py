import gzip
import json
import os
import sys
from pathlib import Path

import pytest
import soundfile

import plccodec

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX links and modes")


@pytest.fixture
def sounds(tmp_path, music):
    def write(names):
        for seed, name in enumerate(names.split()):
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(tmp_path / name, music(2000, seed=seed), 8000)

    return write


def files(folder="."):
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


@posix
@pytest.mark.parametrize("threads", [1, 3])
def test_a_tree_comes_back_with_names_dates_and_modes(plc, sounds, tmp_path, threads):
    good = ["a.wav", "b.c.WAV", "x/a.flac", "x/y/d.wav", "z/e.aiff"]
    sounds(" ".join(f"tree/{name}" for name in good))
    for number, name in enumerate([*good, "x", "."]):
        (tmp_path / "tree" / name).chmod(0o700 + 4 * number)
        os.utime(tmp_path / "tree" / name, (0, 10**9 + number))
    (tmp_path / "tree/empty.wav").touch()
    for name in ("notes.txt", "x/text.wav", "._a.wav"):
        (tmp_path / "tree" / name).write_text("no sound\n" * 9)
    flags = "-r", "--threads", threads, "--output-dir"
    *lines, closing = plc("encode", "tree", *flags, "coded", status=1).stderr.splitlines()
    assert [line.removeprefix("plc: ").split(":")[0] for line in lines] == [
        *("coded/a.plc", "coded/b.c.plc", "tree/empty.wav", "coded/x/a.plc", "tree/x/text.wav"),
        *("coded/x/y/d.plc", "coded/z/e.plc"),
    ]
    size = sum(path.stat().st_size for path in (tmp_path / "coded").rglob("*.plc"))
    assert closing == (
        f"plc: encoded 5 of 7 files, 1.2 s, {size:,} bytes of .plc; 2 failed (tree/empty.wav, "
        "tree/x/text.wav); skipped 2 files of other kinds (tree/._a.wav, tree/notes.txt)"
    )
    alone = plccodec.encode_file(tmp_path / "tree/x/a.flac", tmp_path / "alone.plc").path
    assert alone.read_bytes() == (tmp_path / "coded/x/a.plc").read_bytes()
    assert plc("decode", "coded", *flags, "back", "-q").stderr == ""
    assert files(tmp_path / "back") == good
    for name in [*good, "x", "."]:
        old, new = ((tmp_path / root / name).stat() for root in ("tree", "back"))
        assert (new.st_mode, new.st_mtime) == (old.st_mode, old.st_mtime)


def test_two_names_are_two_inputs_only_if_the_second_plainly_is_one(here, sounds):
    sounds("a.wav b.wav c.wav")
    before = Path("b.wav").read_bytes()
    here("encode a.wav b.wav")
    here("encode c.wav -o named")
    here("encode c.wav named -f")
    assert here("decode a.plc b.plc", 1).err.count("may be the original") == 2
    assert "add -r" in here("decode a.plc b.plc -f", 1).err
    here("decode a.plc b.plc --format flac")
    here("encode a.wav b.wav -rf")
    assert files() == ["a.flac", "a.plc", "a.wav", "b.flac", "b.plc", "b.wav", "c.wav", "named"]
    assert Path("b.wav").read_bytes() == before


def test_of_inputs_with_one_output_the_first_that_works_has_it(here, sounds):
    sounds("a.flac a.wav b.wav")
    Path("b.au").write_text("no sound")
    errors = here("encode -rfq .", 1).err.splitlines()
    assert "a.wav: a.plc is already the output for a.flac" in errors[0] and len(errors) == 2
    assert [plccodec.read_header(n).source.kind for n in ("a.plc", "b.plc")] == ["flac", "wav"]
    here("encode b.wav --output-dir other")
    assert "already the output" in here("decode b.plc other/b.plc -f --output-dir out", 1).err


def test_no_output_replaces_another_input(here, sounds):
    sounds("a.wav b.wav")
    here("encode a.wav b.wav")
    Path("b.plc").replace("a.wav")
    before = [Path(name).read_bytes() for name in ("a.plc", "a.wav")]
    assert "also the input" in here("decode a.plc a.wav -rf", 1).err
    assert "also an input" in here("encode a.plc b.wav a.wav -f", 1).err
    assert [Path(name).read_bytes() for name in ("a.plc", "a.wav")] == before


def test_pairs_side_files_and_compressed_names_are_taken_once(here):
    here("synth p.sigmf-meta --length 500")
    Path("q.C16").write_bytes(bytes(400))
    Path("q.TXT").write_text("sample_rate=500000\ncenter_frequency=433920000\n")
    Path("r.cs16.gz").write_bytes(gzip.compress(bytes(400)))
    for names in (" ".join(files()), "-r ."):
        closing = here(f"encode {names} --output-dir out -f").err.splitlines()[-1]
        assert "encoded 3 files" in closing and "skipped" not in closing
        assert files("out") == ["p.plc", "q.plc", "r.plc"]


def test_several_folders_keep_their_names_and_the_output_folder_is_no_input(here, sounds):
    sounds("one/a.wav two/a.wav b.wav")
    here("encode -r one two/ b.wav --output-dir out")
    for _ in range(2):
        here("repair -rf out --output-dir out/mended")
        here("repair -rf out/one")
    assert files("out/one") == ["a.plc", "a.repaired.plc"]
    assert files("out/mended") == ["b.plc", "one/a.plc", "one/a.repaired.plc", "two/a.plc"]
    assert "found no .plc files in one" in here("decode -r one", 1).err


@posix
def test_links_that_loop_and_pipes_hold_nothing_up(here, sounds):
    sounds("tree/a.wav")
    Path("tree/up").symlink_to("..")
    Path("tree/self.wav").symlink_to("self.wav")
    Path("tree/linked.wav").symlink_to("a.wav")
    os.mkfifo("tree/pipe.wav")
    text = here("encode -r tree --output-dir out", 1).err
    assert "tree/up: is a link to a folder" in text and "1 failed (tree/self.wav)" in text
    assert files("out") == ["a.plc", "linked.plc"]


def test_a_failure_counts_before_damage(here, coded):
    Path("cut.plc").write_bytes(coded.read_bytes()[:4000])
    commands = "decode -f --output-dir out", "repair -f --output-dir out", "test"
    for command in commands:
        assert "1 damaged (cut.plc)" in here(f"{command} -r cut.plc in.plc", 3).err
    Path("bad.plc").touch()
    for command in commands:
        assert (
            "1 damaged (cut.plc); 1 failed (bad.plc)"
            in here(f"{command} bad.plc cut.plc in.plc", 1).err
        )
    one = json.loads(here("info in.plc --json").out)
    bad, good = json.loads(here("info bad.plc in.plc --json", 1).out)
    assert good == {"file": "in.plc", **one} and "empty" in bad["error"]
    assert here("info in.plc cut.plc").out.startswith(
        f"in.plc:\n{here('info in.plc').out}\ncut.plc:"
    )
