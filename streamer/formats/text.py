"""The one place where bytes become lines: compression, encoding, line ends and their limits."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path

from streamer.errors import GazeStreamerError

MAX_LINE_CHARS = 1_000_000
HEAD_CHARS = 256_000
# Small, so that a replay never waits long for the next line.
_CHUNK_BYTES = 8192
_GZIP_MAGIC = b"\x1f\x8b"
# The UTF-32 marks begin like the UTF-16 ones, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# The decoder leaves a stand-in for each byte that is not UTF-8.
_STAND_IN = re.compile("[\udc80-\udcff]")
_AS_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}
# Western text seldom has four accented letters so close together. Other scripts have little else.
_NOT_WESTERN = re.compile("[\udc80-\udcff](?:[@-~]?[^\x00-\x7f]){3}")


class TextFile:
    """A text file, compressed or not, that can be streamed any number of times."""

    def __init__(self, path: Path, encoding: str | None = None, name: str | None = None) -> None:
        self.path = path
        self.name = name or path.name
        self.progress = 0.0
        # These are known by the time a stream gives the last line.
        self._open_line: int | None = None
        self.truncated = False
        self.garbled = False
        with path.open("rb") as file:
            self._compressed = file.read(2) == _GZIP_MAGIC
        with closing(self.blocks()) as blocks:
            self.opening_bytes = next(blocks, b"")
        self._encoding = _marked_encoding(self.opening_bytes) or encoding

    def head(self) -> list[str]:
        """The first lines: enough to tell what kind of file this is."""
        if not any(self.opening_bytes):
            return []
        text = ""
        with closing(self.chunks()) as chunks:
            for chunk in chunks:
                text += chunk
                if len(text) > HEAD_CHARS:
                    break
        self.progress = 0.0
        return text.split("\n")[:-1]

    def is_open_line(self, number: int) -> bool:
        """Whether this line, counted from 1, is the last and has no line end: it may be cut."""
        return number == self._open_line

    def lines(self) -> Iterator[str]:
        return chain.from_iterable(chunk[:-1].split("\n") for chunk in self.chunks())

    def chunks(self) -> Generator[str, None, None]:
        """The text in pieces of whole lines, each line ending in a line feed."""
        errors = "replace" if self._encoding else "surrogateescape"
        characters = codecs.getincrementaldecoder(self._encoding or "utf-8")(errors)
        decoder = io.IncrementalNewlineDecoder(characters, translate=True)
        rest, line_count = "", 0
        with closing(self.blocks()) as blocks:
            for block in chain(blocks, [b""]):
                try:
                    text = decoder.decode(block, final=not block)
                except UnicodeError as error:
                    raise GazeStreamerError(
                        f"{self.name} is not in the encoding {self._encoding} ({error}). "
                        "Leave out --encoding, or give another."
                    ) from None
                if not text.isascii() and _STAND_IN.search(text):
                    # Text never costs the samples.
                    self.garbled = self.garbled or _NOT_WESTERN.search(text) is not None
                    text = text.translate(_AS_WINDOWS_1252)
                # Joined files repeat the byte-order mark, a crash leaves zeros, DOS left a Ctrl-Z.
                text = rest + text.replace("\ufeff", "").replace("\0", "").replace("\x1a", "")
                if len(text) > MAX_LINE_CHARS and text.find("\n", 0, MAX_LINE_CHARS + 1) < 0:
                    raise GazeStreamerError(
                        f"{self.name} has a line of over {MAX_LINE_CHARS:,} characters. "
                        "Give a recording with one sample on each line."
                    )
                cut = text.rfind("\n") + 1
                rest = text[cut:]
                if cut:
                    line_count += text.count("\n")
                    yield text[:cut]
        if rest:
            self._open_line = line_count + 1
            yield rest + "\n"

    def blocks(self) -> Generator[bytes, None, None]:
        """The bytes, unpacked."""
        size = self.path.stat().st_size
        self.progress = 0.0
        with self.path.open("rb") as raw:
            file = gzip.GzipFile(fileobj=raw) if self._compressed else raw
            try:
                while block := file.read1(_CHUNK_BYTES):
                    self.progress = min(raw.tell() / max(size, 1), 1.0)
                    yield block
            except EOFError:
                self.truncated = True
            except (gzip.BadGzipFile, zlib.error) as error:
                raise GazeStreamerError(
                    f"{self.name} is a damaged gzip file ({error}). Copy it again."
                ) from None


def _marked_encoding(start: bytes) -> str | None:
    """What a byte-order mark says, or the zeros that wide encodings put beside digits."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    quads = len(start) // 4
    zeros = tuple(start[at : quads * 4 : 4].count(0) > quads / 2 for at in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get(zeros)  # type: ignore[arg-type]
