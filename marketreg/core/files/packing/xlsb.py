"""Packs the sheets of an xlsb file. The records are those of [MS-XLSB]."""

import io
import struct
from collections.abc import Iterator
from typing import IO

from marketreg.core.files.packing.layout import Area, Layout

_ROW, _DIMENSIONS, _SHEET = 0, 148, 156
_FILLED_CELLS = range(2, 12)


def _read_number(part: IO[bytes]) -> int | None:
    """Seven bits to a byte, the lowest first. None at the end."""
    number = 0
    for shift in range(0, 28, 7):
        if not (byte := part.read(1)):
            return None
        number |= (byte[0] & 127) << shift
        if byte[0] < 128:
            break
    return number


def _written(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _written(number >> 7)


def _records(part: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    while (kind := _read_number(part)) is not None and (size := _read_number(part)) is not None:
        yield kind, part.read(size)


def sheet_ids(workbook: IO[bytes]) -> dict[str, str]:
    """By its title, the id of the relationship that leads to each sheet."""
    ids = {}
    for kind, data in _records(workbook):
        if kind == _SHEET:
            end = 12 + 2 * int.from_bytes(data[8:12], "little")
            ids[data[end + 4 :].decode("utf-16-le", "replace")] = data[12:end].decode("utf-16-le", "replace")
    return ids


def packed(sheet: IO[bytes]) -> tuple[bytes, Layout]:
    output, layout, row = io.BytesIO(), Layout(), 0

    def write(kind: int, data: bytes) -> None:
        output.write(_written(kind) + _written(len(data)) + data)

    for kind, data in _records(sheet):
        if kind == _ROW:
            [row] = struct.unpack_from("<I", data)
        elif kind in _FILLED_CELLS:
            packed_row, column = layout.add(Area(row, *struct.unpack_from("<I", data)))
            if column == 0:
                write(_ROW, struct.pack("<I13x", packed_row))
            write(kind, struct.pack("<I", column) + data[4:])
        else:
            write(kind, bytes(len(data)) if kind == _DIMENSIONS else data)
    return output.getvalue(), layout
