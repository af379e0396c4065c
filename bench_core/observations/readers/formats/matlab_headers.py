"""Lists the variables of a MATLAB v5 file from its tags, after "MAT-File Format" by MathWorks.

SciPy's own listing fails on a file that holds an object, and can tell the size of a struct only by loading it.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from bench_core.errors import InputError
from bench_core.observations.readers import limits

_COMPRESSED = 15
_OPAQUE = 17
_LOGICAL = 0x200
_KINDS = {1: "cell", 2: "struct", _OPAQUE: "object", **dict.fromkeys(range(6, 16), "numbers")}
_BLOCK = 1 << 20
_PACKED_BLOCK = 1 << 14


class _Stream:
    """The bytes of one variable, unpacked as far as they are asked for."""

    def __init__(self, file: IO[bytes], order: str, compressed: bool) -> None:
        self.file, self.order, self.position = file, order, 0
        self.inflater = zlib.decompressobj() if compressed else None

    def read(self, size: int) -> bytes:
        self.position += size
        if self.inflater is None:
            return self.file.read(size)
        data = b""
        while len(data) < size:
            packed = self.inflater.unconsumed_tail or self.file.read(_PACKED_BLOCK)
            more = self.inflater.decompress(packed, size - len(data))
            if not more and (self.inflater.eof or not packed):
                raise EOFError("a compressed variable ends early")
            data += more
        return data

    def skip_to(self, position: int) -> None:
        while self.position < position:
            self.read(min(position - self.position, _BLOCK))

    def tag(self) -> tuple[int, int]:
        return struct.unpack(self.order + "II", self.read(8))

    def element(self) -> bytes:
        """A part of a header. One of up to four bytes shares eight with its tag; others are padded to eights."""
        raw = self.read(8)
        kind, size = struct.unpack(self.order + "II", raw)
        if kind >> 16:
            return raw[4 : 4 + (kind >> 16)]
        if size > _BLOCK:
            raise ValueError("a header is too long")
        return self.read(size + -size % 8)[:size]

    def integers(self) -> tuple[int, ...]:
        raw = self.element()
        return struct.unpack(f"{self.order}{len(raw) // 4}i", raw)


@dataclass(frozen=True)
class Header:
    """`size` is in unpacked bytes, and `end` is where they end in the stream."""

    name: str
    kind: str
    shape: tuple[int, ...]
    class_name: str
    size: int
    end: int
    stream: _Stream

    def count(self) -> int:
        """How many values it holds at any depth, counted only until the limit is passed. This uses up the stream."""
        count = math.prod(self.shape) if self.kind != "other" else 0
        if self.kind == "struct":
            self.stream.element(), self.stream.element()  # The length of the members' names, and the names.
        inner = None
        while (
            self.kind in ("struct", "cell") and count <= limits.MAX_VALUES and (inner is None or inner.end < self.end)
        ):
            self.stream.skip_to(inner.end if inner else 0)
            if self.stream.position >= self.end:
                break
            inner = _header(self.stream)
            count += inner.count()
        return count


def headers(path: Path) -> Iterator[Header]:
    """Each header is good until the next is asked for."""
    end = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(128)
        order = "<" if head[126:] == b"IM" else ">"
        if len(head) < 128:
            raise InputError("the file is truncated: it ends within its header")
        while (start := file.tell()) < end:
            kind, size = struct.unpack(order + "II", file.read(8))
            if start + 8 + size > end:
                raise InputError(f"the file is truncated: it ends {start + 8 + size - end:,} bytes early")
            file.seek(start + 8 * (kind == _COMPRESSED))
            header = _header(_Stream(file, order, kind == _COMPRESSED))
            if header.name:  # The contents of objects are stored last, under no name.
                yield header
            file.seek(start + 8 + size)


def _header(stream: _Stream) -> Header:
    size = stream.tag()[1]
    end = stream.position + size
    if not size:
        return Header("", "other", (0,), "", size, end, stream)
    flags = stream.integers()[0]
    is_object = flags & 0xFF == _OPAQUE
    shape = () if is_object else stream.integers()
    name, *classes = (stream.element().decode("latin1") for _ in range(3 if is_object else 1))
    kind = _KINDS.get(flags & 0xFF, "other")
    kind = "logical" if kind == "numbers" and flags & _LOGICAL else kind
    return Header(name, kind, shape, "".join(classes[1:]), size, end, stream)
