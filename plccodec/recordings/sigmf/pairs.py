"""The names of the two files of a SigMF recording."""

from pathlib import Path

PAIR_SUFFIXES = (".sigmf-data", ".sigmf-meta")


def pair_paths(path: Path) -> tuple[Path, Path]:
    """The data file and the metadata file, given either, in the letter case of the one given."""
    stem, word = path.suffix[:-4], path.suffix[-4:]
    spell = str.upper if word.isupper() else str.title if word.istitle() else str.lower
    return path.with_suffix(stem + spell("data")), path.with_suffix(stem + spell("meta"))
