"""Finds the frames in a stream, whatever has been flipped, lost, inserted, shifted or inverted."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from plccodec.container import version1
from plccodec.container.bits import Bits
from plccodec.container.blocks import Protection
from plccodec.container.frames import SYNC, Contents, Head, Kind, Syntax
from plccodec.container.header import Header, Opening
from plccodec.container.prelude import PRELUDE_SIZE, START_SIZE, pack_prelude, read_stamp
from plccodec.container.values import SoftValues
from plccodec.correction.confidence import Tally, resembles, tally_of
from plccodec.correction.sync import Place
from plccodec.errors import FormatError
from plccodec.support.magic import MAGIC, has_magic
from plccodec.support.soft import SoftFormat
from plccodec.version import FORMAT_VERSION

#: What starts with this many bytes and no frame is not ours: a file, and a link that may be idle.
MOST_JUNK, MOST_NOISE = 2**22, 2**24
# Nor is what starts as these recordings do. The last is UTF-16, with "PLC" after one character.
_FOREIGN = re.compile(rb"RIF[FX]|RF64|fLaC|OggS|FORM|(\xff\xfe..P\0L\0)", re.DOTALL)
# A search keeps this many bytes behind it, for the body of a frame whose head was destroyed.
# Soft values take 17 times the memory.
_MOST_HEADLESS, _MOST_SOFT_HEADLESS = 2**22, 2**19
# Input that is refused is tried as soft values, this far. Hard bits also read as s8, so they lead.
_MOST_TRIED = 2**20
_FORMATS: tuple[SoftFormat, ...] = ("bits", "s8", "f32")
# Noise comes this near to the magic, and to a whole prelude, too rarely to matter.
_MAGIC_FLIPS, _PRELUDE_FLIPS = 12, 2 * PRELUDE_SIZE - 1

#: Gives the segment length, which only the header's engine knows.
Measure = Callable[[Header], int]


@dataclass(frozen=True)
class Frame:
    """A frame as it was received.

    Attributes:
        head: None if it was destroyed, or if this is no frame at all.
        body: None if it has none, or is cut short.
        place, size: Where it starts, and its bytes.
        tally: Of the head, and of a prelude before it.
        strays: The bytes before it that belong to no frame.
        strength: That of the last segment before it.
        opening: Version 1's header, which is no frame but stands in for the first HEADER.
        contents: What `opened` found.
    """

    syntax: Syntax
    head: Head | None
    body: bytes | None
    place: Place
    size: int
    tally: Tally = Tally()  # noqa: RUF009
    strays: int = 0
    strength: int | None = None
    opening: Opening | None = None
    contents: Contents | None = None

    @property
    def offset(self) -> int:
        return self.place.bit // 8

    def opened(self, repair: bool) -> "Frame":
        """With its contents in place of its body. All but segments are repaired if need be."""
        contents = None
        if self.body is not None and self.head is None:
            contents = self.syntax.open_headless(self.body, self.strength)
        elif self.body is not None and self.head is not None and self.head.kind <= max(Kind):
            contents = self.syntax.open_body(self.head, self.body, repair=repair)
            if not (repair or contents.is_right or self.head.is_segment):
                contents = self.syntax.open_body(self.head, self.body, repair=True)
        return replace(self, body=None, contents=contents)


class Scanner:
    """Takes bytes and gives frames, in bounded memory and linear time.

    Args:
        offset, syntax: Where the bytes start and how they are read, if not at the stream's start.
        soft: The format, if it is given a value for each bit. Eight of those count as a byte.
    """

    def __init__(
        self,
        measure: Measure,
        offset: int = 0,
        syntax: Syntax | None = None,
        *,
        is_file: bool = False,
        soft: SoftFormat | None = None,
    ) -> None:
        self._measure, self._syntax = measure, syntax or Syntax()
        self._values = None if soft is None else SoftValues(soft)
        self._patience = MOST_JUNK if is_file and not soft else MOST_NOISE
        self._most_headless = _MOST_HEADLESS if soft in (None, "bits") else _MOST_SOFT_HEADLESS
        self._bits = Bits(offset)
        # Where a head should be, where a search would go on, and the end of all bodies so far.
        self._expected = Place(8 * offset)
        self._searched = self._claimed = 8 * offset
        # Where a recording may start, until its stamp has been read; and how far none does.
        self._prelude = None if syntax else self._expected
        self._no_magic_before = 0
        self._may_be_in_step = True
        self._has_found = syntax is not None
        self._strength: int | None = None
        self._start = bytearray()  # as it came, until a frame is found

    @property
    def received(self) -> int:
        """The offset after the last byte taken."""
        return self._bits.end // 8

    @property
    def trailing(self) -> int:
        """Bytes after the last frame."""
        return max(self._bits.end - self._expected.bit, 0) // 8

    def add(self, data: bytes) -> None:
        if not self._has_found:
            self._start.extend(data[: _MOST_TRIED - len(self._start)])
        self._bits.add(self._values.take(data) if self._values else data)

    def through(self, pieces: Iterable[bytes]) -> Iterator[Frame]:
        """All the frames in the rest of a file."""
        for data in pieces:
            self.add(data)
            yield from self.frames()
        yield from self.frames(is_all=True)

    def frames(self, *, is_all: bool = False) -> Iterator[Frame]:
        """The frames that are complete; with `is_all`, no more bytes will come."""
        if not self._values and (foreign := _FOREIGN.match(self._start)):
            as_text = "it was saved as text, as PowerShell's > does; give plc the output's name"
            raise FormatError("not a .plc file" + (f" any more: {as_text}" if foreign[1] else ""))
        if self._values and self._start.startswith(MAGIC):
            raise FormatError(self._refusal())
        if self._values and is_all:
            self._bits.add(self._values.finish())
        while frames := self._next(is_all):
            self._has_found, self._start = True, bytearray()
            yield from frames
        if not self._has_found and (is_all or self.received > self._patience):
            raise FormatError(self._refusal())

    def _refusal(self) -> str:
        start, values = bytes(self._start), self._values
        if not start:
            return "the file is empty"
        if values and has_magic(start):
            return "it is a .plc file, with eight bits in each byte; leave out --soft"
        if not values and (has_magic(start) or MAGIC.startswith(start)):
            if self.received < START_SIZE:
                return "the file is cut short inside its header"
            return "the header is damaged beyond repair"
        soft = next((each for each in _FORMATS if self._reads_as(each)), None)
        if not values:
            hint = f" but a demodulator's values; decode and repair read them with --soft {soft}"
            return "not a .plc file" + (hint if soft else "")
        advice = "check the format, that each bit has one value, and that they centre on zero"
        advice = f"try --soft {soft}" if soft else advice
        return f"found no .plc frame in {values.count:,} values of format {values.format}; {advice}"

    def _reads_as(self, soft: SoftFormat) -> bool:
        """Whether the input's start holds a frame in this format."""
        scanner = Scanner(self._measure, soft=soft)
        scanner.add(bytes(self._start))
        try:
            return bool(scanner._next(is_all=True))
        except FormatError:
            return False

    def _next(self, is_all: bool) -> list[Frame]:
        found = None
        while not found:
            if self._prelude and (opening := self._read_start(self._prelude, is_all)) is not None:
                return opening
            if not ((found := self._next_head(is_all)) or self._prelude):
                return []
        (place, head, tally), syntax = found, self._syntax
        size = syntax.head_size + syntax.body_size(head)
        # A demodulator's last byte may lack some bits.
        is_whole = place.after(size).bit < self._bits.end + (8 if is_all else 1)
        if not (is_whole or is_all):
            return []
        start, end = place.after(syntax.head_size), place.after(size)
        # Bodies that overlap would be read again and again, so the later one ends at any head.
        inner = None
        if head.size is not None and (place.bit < self._claimed or not is_whole):
            inner = self._search(start.bit, min(end.bit, self._bits.end), place)
        body = None
        if head.size is not None and is_whole and not inner:
            body = self._bits.read(start, size - syntax.head_size)
            self._claimed = max(self._claimed, end.bit)
        frames = self._after_gap(Frame(syntax, head, body, place, size, tally))
        # If bits were lost from the body, the next head lies inside what was taken for it.
        self._go_on(inner[0] if inner else end, end.bit if head.size is None else start.bit)
        self._strength = head.protection.strength if head.is_segment else self._strength
        if head.kind == Kind.END and not inner:
            self._prelude, self._syntax = end, Syntax()
        return frames

    def _go_on(self, expected: Place, searched: int) -> None:
        self._expected, self._may_be_in_step = expected, True
        self._searched = min(searched, self._bits.end)
        self._bits.forget(self._searched)

    def _read_start(self, place: Place, is_all: bool) -> list[Frame] | None:
        """Settle the version. Returns version 1's header, nothing to wait, or None to go on."""
        left = (self._bits.end - place.bit) // 8
        if left < START_SIZE and not is_all:
            return []
        stamp = read_stamp(self._bits.read(place, START_SIZE)) if left >= START_SIZE else None
        try:
            if stamp and stamp[0] == 1:
                size = version1.opening_size(stamp[1])
                if left < size and is_all:
                    raise FormatError("the file is cut short inside its header")
                return [] if left < size else [self._read_version1(place, size, stamp[1])]
            if stamp and stamp[0] != FORMAT_VERSION:
                raise FormatError(
                    f"the file has format version {stamp[0]}, but this plc reads versions 1 to "
                    f"{FORMAT_VERSION}; install a newer plc"
                )
        except FormatError:
            if not self._has_found:  # further on, such bytes are only strays
                raise
        if stamp and stamp[0] == FORMAT_VERSION:
            self._syntax = Syntax()
        # A magic of the other polarity may still start at this very bit.
        self._prelude, self._no_magic_before = None, place.bit + self._is_magic(place)
        return None

    def _read_version1(self, place: Place, size: int, data_size: int) -> Frame:
        opening, tally = version1.unpack_header(self._bits.read(place, size), data_size)
        self._syntax = version1.Version1Syntax(opening, self._measure(opening.header))
        strays, self._prelude = max(place.bit - self._expected.bit, 0) // 8, None
        self._go_on(place.after(size), place.after(size).bit)
        head = Head(Kind.HEADER, Protection(0), 0, None)
        return Frame(self._syntax, head, None, place, size, tally, strays, opening=opening)

    def _next_head(self, is_all: bool) -> tuple[Place, Head, Tally] | None:
        size = self._syntax.head_size
        # The sync word is not needed where a head is due, which may be after a prelude.
        for gap in (0, PRELUDE_SIZE) if self._may_be_in_step else ():
            place = self._expected.after(gap)
            if place.after(size).bit > self._bits.end:
                if not is_all:
                    return None
                continue
            found = self._syntax.open_head(self._bits.read(place, size))
            if found and (not gap or (found[0].kind, found[0].number) == (Kind.HEADER, 0)):
                return place, *found
        self._may_be_in_step = False
        # Each version has heads of its own, so the search for them stops at the next magic.
        magic = self._find_magic()
        end = magic.bit if magic else self._bits.end
        if found_at := self._search(self._searched, end, self._expected):
            self._searched = found_at[0].bit
            return found_at
        if magic:
            self._prelude, self._searched = magic, magic.bit
            return None
        self._searched = max(self._searched, self._bits.end - 8 * size + 1)
        if self._searched > self._expected.after(self._most_headless).bit:
            self._bits.forget(self._searched - 8 * PRELUDE_SIZE)
        return None

    def _find_magic(self) -> Place | None:
        start, stop = max(self._searched, self._no_magic_before), self._bits.end - 8 * len(MAGIC)
        while place := self._bits.find_sync(MAGIC[:4], start, stop, Place(0)):
            if self._is_magic(place):
                break
            start = place.bit + 1
        self._no_magic_before = place.bit if place else max(start, stop)
        return place

    def _is_magic(self, place: Place) -> bool:
        return resembles(self._bits.read(place, len(MAGIC)), MAGIC, _MAGIC_FLIPS)

    def _search(self, start: int, end: int, usual: Place) -> tuple[Place, Head, Tally] | None:
        """The first head that lies wholly between these bits."""
        size = self._syntax.head_size
        while place := self._bits.find_sync(SYNC, start, end - 8 * size + 1, usual):
            if found := self._syntax.open_head(self._bits.read(place, size)):
                return place, *found
            start = place.bit + 1
        return None

    def _after_gap(self, frame: Frame) -> list[Frame]:
        """Account for what lies between the last frame and this one."""
        expected, place, head_size = self._expected, frame.place, frame.syntax.head_size
        gap = max(place.bit - expected.bit, 0) // 8
        if gap >= PRELUDE_SIZE and frame.head and frame.head.kind == Kind.HEADER:
            before = self._bits.read(place.after(-PRELUDE_SIZE), PRELUDE_SIZE)
            if resembles(before, prelude := pack_prelude(), _PRELUDE_FLIPS):
                tally = frame.tally.plus(tally_of(before, prelude))
                return [replace(frame, tally=tally, strays=gap - PRELUDE_SIZE)]
        is_in_step = self._has_found and expected.after(gap) == place
        if is_in_step and head_size < gap <= self._most_headless:
            body = self._bits.read(expected.after(head_size), gap - head_size)
            return [Frame(frame.syntax, None, body, expected, gap, strength=self._strength), frame]
        return [replace(frame, strays=gap) if gap else frame]
