"""Chosen columns of a Stata file (formats 110 to 121), read in blocks.

A Stata file's rows have a fixed width, so NumPy can lift a few columns out of each block without parsing
the others. The file is read forwards only, which lets it stay inside its zip.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO, Literal

import numpy as np

from fitfert.core.arrays import Array
from fitfert.core.errors import InputError
from fitfert.io import limits
from fitfert.io.columns import Column, Origin
from fitfert.io.decoding import label_text
from fitfert.io.streams import File, damaged

BLOCK_BYTES = 2**22
_STRL = "V8"
_OLD_TYPES = {251: "i1", 252: "i2", 253: "i4", 254: "f4", 255: "f8"}
_LETTER_TYPES = {"b": 251, "i": 252, "l": 253, "f": 254, "d": 255}
# An alias points to a column of another file, and is taken to have no bytes in a row. If it had any, the
# tag that closes the data would be out of place, and the file would be refused.
_ALIAS = "V0"
_NEW_TYPES = {65525: _ALIAS, 65530: "i1", 65529: "i2", 65528: "i4", 65527: "f4", 65526: "f8", 32768: _STRL}
# Anything larger is one of the 27 missing values, . and .a to .z.
_LARGEST = {"i1": 100, "i2": 32_740, "i4": 2_147_483_620, "f4": 1.7014117e38, "f8": 8.988465674311579e307}
# Before Stata 8 there was one missing value.
_LARGEST_BEFORE_113 = _LARGEST | {"i1": 126, "i2": 32_766, "i4": 2_147_483_646}


class _Cursor:
    """Reads that must be whole, and that never ask for more than the file can hold."""

    def __init__(self, stream: IO[bytes], file: File, order: Literal["little", "big"] = "little") -> None:
        self.stream, self.file, self.order, self.position = stream, file, order, 0

    def claim(self, count: int) -> None:
        self.position += count
        self.check(self.position <= self.file.size, "it ends too soon")

    def check(self, sound: bool, reason: str) -> None:
        if not sound:
            raise damaged(self.file.name, reason)

    def take(self, count: int) -> bytes:
        self.check(count <= 2**26, "a part of it is implausibly long")
        self.claim(count)
        content = self.stream.read(count)
        self.check(len(content) == count, "it ends too soon")
        return content

    def skip(self, count: int) -> None:
        self.check(0 <= count <= self.file.size - self.position, "it ends too soon")
        for start in range(0, count, BLOCK_BYTES):
            self.take(min(BLOCK_BYTES, count - start))

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size), self.order)

    def expect(self, tag: bytes) -> None:
        self.check(self.take(len(tag)) == tag, f"{tag.decode()} is not in its place")

    def texts(self, count: int, width: int) -> list[str]:
        block = self.take(count * width)
        return [_text(block[start : start + width]) for start in range(0, len(block), width)]

    def dtype(self, code: str) -> np.dtype:
        return np.dtype(code).newbyteorder("<" if self.order == "little" else ">")


def _text(field: bytes) -> str:
    return label_text(field.partition(b"\0")[0])


@dataclass(frozen=True)
class _Header:
    release: int
    rows: int
    types: list[str]
    names: list[str]
    formats: list[str]
    label_names: list[str]


def _types(cursor: _Cursor, codes: Sequence[int], numeric: dict[int, str], longest: int) -> list[str]:
    cursor.check(len(codes) > 0, "it has no columns")
    cursor.check(all(code in numeric or 0 < code <= longest for code in codes), "a column has no known type")
    return [numeric.get(code, f"S{code}") for code in codes]


def _unsupported(name: str, release: object) -> InputError:
    return InputError(
        f"{name} is in Stata's format {release}, and fitfert reads 110 to 121 (Stata 7 and later). "
        "Save it again with Stata's saveold, or as CSV."
    )


def _old_header(cursor: _Cursor, release: int) -> _Header:
    if release < 110:
        raise _unsupported(cursor.file.name, release)
    cursor.order = "big" if cursor.take(3)[0] == 1 else "little"
    count, rows = cursor.number(2), cursor.number(4)
    cursor.skip(81 + 18)
    codes: Sequence[int] = cursor.take(count)
    if release == 110:
        # Stata 7 names a number's type by a letter, and gives a text 127 more than its length.
        codes = [_LETTER_TYPES.get(chr(code), code - 127) for code in codes]
    types = _types(cursor, codes, _OLD_TYPES, 244)
    names = cursor.texts(count, 33)
    cursor.skip(2 * (count + 1))
    formats = cursor.texts(count, 12 if release <= 113 else 49)
    label_names = cursor.texts(count, 33)
    cursor.skip(81 * count)
    while (field := (cursor.number(1), cursor.number(4))) != (0, 0):
        cursor.skip(field[1])
    return _Header(release, rows, types, names, formats, label_names)


def _new_header(cursor: _Cursor) -> _Header:
    cursor.expect(b"stata_dta><header><release>")
    stated = cursor.take(3)
    if stated not in (b"117", b"118", b"119", b"120", b"121"):
        raise _unsupported(cursor.file.name, stated.decode("latin-1"))
    # 120 and 121 are 118 and 119 with aliases.
    release = int(stated) - 2 if int(stated) > 119 else int(stated)
    unicode, index = release > 117, 4 if release == 119 else 2
    cursor.expect(b"</release><byteorder>")
    order = cursor.take(3)
    cursor.check(order in (b"MSF", b"LSF"), "it states no byte order")
    cursor.order = "big" if order == b"MSF" else "little"
    cursor.expect(b"</byteorder><K>")
    count = cursor.number(index)
    limits.check_limit(cursor.file.name, count, limits.COLUMNS, "columns")
    cursor.expect(b"</K><N>")
    rows = cursor.number(8 if unicode else 4)
    cursor.expect(b"</N><label>")
    cursor.skip(cursor.number(2 if unicode else 1))
    cursor.expect(b"</label><timestamp>")
    cursor.skip(cursor.number(1))
    cursor.expect(b"</timestamp></header><map>")
    offsets = [cursor.number(8) for _ in range(14)]
    cursor.check(offsets[-1] <= cursor.file.size, "it ends too soon")
    cursor.expect(b"</map><variable_types>")
    types = _types(cursor, np.frombuffer(cursor.take(2 * count), cursor.dtype("u2")).tolist(), _NEW_TYPES, 2045)
    cursor.expect(b"</variable_types><varnames>")
    names = cursor.texts(count, 129 if unicode else 33)
    cursor.expect(b"</varnames><sortlist>")
    cursor.skip(index * (count + 1))
    cursor.expect(b"</sortlist><formats>")
    formats = cursor.texts(count, 57 if unicode else 49)
    cursor.expect(b"</formats><value_label_names>")
    label_names = cursor.texts(count, 129 if unicode else 33)
    cursor.expect(b"</value_label_names><variable_labels>")
    cursor.skip(count * (321 if unicode else 81))
    cursor.expect(b"</variable_labels><characteristics>")
    while cursor.take(4) == b"<ch>":
        cursor.skip(cursor.number(4))
        cursor.expect(b"</ch>")
    cursor.expect(b"aracteristics><data>")
    return _Header(release, rows, types, names, formats, label_names)


def _header(cursor: _Cursor) -> tuple[_Header, list[int]]:
    """The header, and where each column starts within a row. The last offset is the row's width."""
    first = cursor.number(1)
    header = _new_header(cursor) if first == ord("<") else _old_header(cursor, first)
    offsets = np.cumsum([0, *(int(code[1:]) for code in header.types)]).tolist()
    limits.check_limit(cursor.file.name, header.rows, limits.BIRTHS, "rows")
    cursor.check(
        cursor.position + header.rows * offsets[-1] <= cursor.file.size,
        f"it is too short for the {header.rows:,} rows that it declares",
    )
    return header, offsets


def _data(cursor: _Cursor, header: _Header, offsets: list[int], chosen: Sequence[int]) -> list[Array]:
    width = offsets[-1]
    step = max(BLOCK_BYTES // max(width, 1), 1)
    buffer = np.empty(step * width, np.uint8)
    views = [np.ndarray(step, cursor.dtype(header.types[i]), buffer, offsets[i], (width,)) for i in chosen]
    columns = [np.empty(header.rows, header.types[i]) for i in chosen]
    for start in range(0, header.rows, step):
        rows = min(step, header.rows - start)
        cursor.claim(rows * width)
        filled = cursor.stream.readinto(buffer.data[: rows * width])  # type: ignore[attr-defined]
        cursor.check(filled == rows * width, "it ends too soon")
        for column, view in zip(columns, views, strict=True):
            column[start : start + rows] = view[:rows]
    return columns


def _long_strings(cursor: _Cursor, release: int, wanted: set[bytes]) -> dict[bytes, bytes]:
    """The wanted strL values, by the eight bytes that stand for each in a row."""
    cursor.expect(b"</data><strls>")
    found = {bytes(8): b""}
    split = {117: 4, 118: 2, 119: 3}[release]
    while cursor.take(3) == b"GSO":
        column, row = cursor.number(4), cursor.number(4 if release == 117 else 8)
        cursor.check(column < 256**split and row < 256 ** (8 - split), "a long string belongs to no cell")
        key = column.to_bytes(split, cursor.order) + row.to_bytes(8 - split, cursor.order)
        cursor.skip(1)
        if key in wanted:
            found[key] = cursor.take(cursor.number(4))
        else:
            cursor.skip(cursor.number(4))
    cursor.expect(b"trls><value_labels>")
    cursor.check(wanted <= found.keys(), "a long string is absent")
    return found


def _value_labels(cursor: _Cursor, release: int, wanted: set[str]) -> dict[str, dict[float, str]]:
    """The wanted label tables. All are checked, since a wrong count of rows shows only here."""
    tables: dict[str, dict[float, str]] = {}
    while True:
        if release >= 117:
            if cursor.take(5) != b"<lbl>":
                cursor.expect(b"ue_labels></stata_dta>")
                return tables
            length = cursor.number(4)
        elif start := cursor.stream.read(4):
            cursor.claim(4)
            length = int.from_bytes(start, cursor.order)
        else:
            return tables
        name = _text(cursor.take((129 if release > 117 else 33) + 3)[:-3])
        count, size = cursor.number(4), cursor.number(4)
        cursor.check(length >= 8 + 8 * count + size, "its value labels are not where they should be")
        if name in wanted:
            starts, values = np.frombuffer(cursor.take(8 * count), cursor.dtype("i4")).reshape(2, count).tolist()
            text = cursor.take(length - 8 - 8 * count)
            cursor.check(all(0 <= start <= size for start in starts), "a value label lies outside its table")
            tables[name] = {value: _text(text[at : at + 1000]) for at, value in zip(starts, values, strict=True)}
        else:
            cursor.skip(length - 8)
        if release >= 117:
            cursor.expect(b"</lbl>")


def _dates(column: Column, display: str) -> Column:
    """Stata keeps a date as a count from 1960, and only its display format tells in what unit."""
    unit = {"tm": "M", "td": "D", "d": "D", "tc": "ms", "tC": "ms"}
    code = display.lstrip("%-")
    for prefix, step in unit.items():
        if code.startswith(prefix):
            return column.as_dates(np.datetime64("1960-01"), step)
    return column


class StataSource:
    """A Stata file, of which only the header has been read."""

    def __init__(self, file: File) -> None:
        self.file, self.name = file, file.name
        with file.open() as stream:
            header, _ = _header(_Cursor(stream, file))
        self.headers, self.rows = header.names, header.rows

    def read(self, chosen: Sequence[int], most: int) -> list[Column]:
        with self.file.open() as stream:
            cursor = _Cursor(stream, self.file)
            header, offsets = _header(cursor)
            limits.check_limit(self.name, header.rows, most, "rows")
            if aliases := [header.names[i] for i in chosen if header.types[i] == _ALIAS]:
                raise InputError(
                    f"{self.name}: {aliases[0]} is an alias for a column of another frame. Copy it in with Stata's "
                    "frunalias, and save the file again."
                )
            arrays = _data(cursor, header, offsets, chosen)
            if header.release >= 117:
                keys = {key for array in arrays if array.dtype == _STRL for key in array.tolist()}
                strings = _long_strings(cursor, header.release, keys)
            tables = _value_labels(cursor, header.release, {header.label_names[i] for i in chosen})
        origin, columns = Origin(self.name), []
        largest = _LARGEST if header.release >= 113 else _LARGEST_BEFORE_113
        for i, array in zip(chosen, arrays, strict=True):
            name, kind = header.names[i], header.types[i]
            if kind in _LARGEST:
                labels = tables.get(header.label_names[i], {})
                columns.append(_dates(Column(name, origin, array, None, labels, largest[kind]), header.formats[i]))
            else:
                cells = np.array([strings[key] for key in array.tolist()], object) if kind == _STRL else array
                columns.append(Column.of_cells(name, origin, cells))
        return columns
