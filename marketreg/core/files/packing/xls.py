"""Packs the sheets of an xls file, by changing their cells' addresses. See [MS-XLS], and [MS-CFB] for its container."""

import struct
from collections.abc import Iterator, Sequence

from marketreg.core.files.packing.layout import Area, Layout, is_sparse

_END, _PASSWORD, _SHEET, _DIMENSIONS, _RUN_OF_NUMBERS = 0x0A, 0x2F, 0x85, 0x200, 0xBD
_FILLED_CELLS = {0x06, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E, _RUN_OF_NUMBERS}
_FORMULA, _YES_NO_OR_ERROR = 0x06, 0x205
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_LAST_SECTOR = 0xFFFFFFFA
_SMALL_SECTOR, _SMALL_STREAM = 64, 4096


# By row and column from 0, what each cell that holds an error shows.
Errors = dict[tuple[int, int], str]


def packed(content: bytes) -> tuple[bytes, list[Layout | None], list[Errors]]:
    """The file, and the layout and errors of each sheet in order. One that is left as it was has no layout."""
    file = bytearray(content)
    pieces = _workbook_stream(memoryview(file))
    stream = bytearray().join(pieces)
    heading = list(_records(stream, 0))
    if any(kind == _PASSWORD for kind, _, _ in heading):
        return content, [], []
    starts = [struct.unpack_from("<I", stream, at)[0] for kind, at, _ in heading if kind == _SHEET]
    if len(set(starts)) < len(starts):
        raise ValueError("two sheets have the same cells")
    errors = [dict(_errors(stream, start)) for start in starts]
    layouts = [_pack_sheet(stream, start, len(starts)) for start in starts]
    at = 0
    for piece in pieces:
        piece[:] = stream[at : at + len(piece)]
        at += len(piece)
    return bytes(file), layouts, errors


def _records(stream: bytearray, at: int) -> Iterator[tuple[int, int, int]]:
    """The kind of each record up to the next end, and the offset and size of its data."""
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _END:
            return
        yield kind, at + 4, size
        at += 4 + size


def _errors(stream: bytearray, start: int) -> Iterator[tuple[tuple[int, int], str]]:
    for kind, at, _ in _records(stream, start):
        if kind == _YES_NO_OR_ERROR:
            row, column, code, is_error = struct.unpack_from("<HH2xBB", stream, at)
        elif kind == _FORMULA:
            row, column, sort, code, mark = struct.unpack_from("<HH2xBxB3xH", stream, at)
            is_error = (sort, mark) == (2, 0xFFFF)
        else:
            continue
        if is_error:
            yield (row, column), _ERRORS.get(code, "an error")


def _pack_sheet(stream: bytearray, start: int, sheets: int) -> Layout | None:
    runs, height, width, filled = [], 0, 0, 0
    for kind, at, size in _records(stream, start):
        if kind == _DIMENSIONS:
            # The reader would reserve memory for whatever size the sheet claims.
            stream[at : at + size] = bytes(len(stream[at : at + size]))
        elif kind in _FILLED_CELLS:
            row, column = struct.unpack_from("<HH", stream, at)
            count = max((size - 6) // 6, 1) if kind == _RUN_OF_NUMBERS else 1
            runs.append((kind, at, size, row, column, count))
            height, width, filled = max(height, row + 1), max(width, column + count), filled + count
    if not is_sparse(height * width, filled, sheets):
        return None
    layout = Layout()
    for kind, at, size, row, column, count in runs:
        layout.keep_together(count)
        addresses = [layout.add(Area(row, column + step)) for step in range(count)]
        struct.pack_into("<HH", stream, at, *addresses[0])
        if kind == _RUN_OF_NUMBERS:
            struct.pack_into("<H", stream, at + size - 2, addresses[-1][1])
    return layout


def _numbers(pieces: Sequence[memoryview]) -> list[int]:
    return [number for piece in pieces for (number,) in struct.iter_unpack("<I", piece[: len(piece) // 4 * 4])]


def _cut(whole: memoryview, size: int) -> list[memoryview]:
    return [whole[at : at + size] for at in range(0, len(whole), size)]


def _chain(sectors: Sequence[memoryview], following: Sequence[int], number: int) -> list[memoryview]:
    chain: list[memoryview] = []
    while number < min(len(sectors), len(following)):
        if len(chain) == len(sectors):
            raise ValueError("its sectors form a loop")
        chain.append(sectors[number])
        number = following[number]
    return chain


def _workbook_stream(file: memoryview) -> list[memoryview]:
    """The pieces of the file that hold the workbook, in order. There are none if it holds something else."""
    [shift] = struct.unpack_from("<H", file, 30)
    if shift not in (9, 12):
        raise ValueError("its sectors have no known size")
    directory, _, _, small_table, _, more_tables = struct.unpack_from("<6I", file, 48)
    sectors = _cut(file, 1 << shift)[1:]
    tables = _numbers([file[76:512]])
    while more_tables < min(len(sectors), _LAST_SECTOR) and len(tables) <= len(sectors):
        *further, more_tables = _numbers([sectors[more_tables]])
        tables += further
    following = _numbers([sectors[number] for number in tables if number < len(sectors)])
    entries = [entry for sector in _chain(sectors, following, directory) for entry in _cut(sector, 128)]
    names = [str(entry[:64], "utf-16-le", "replace").partition("\0")[0].casefold() for entry in entries]
    for name in (name for name in ("workbook", "book") if name in names):
        first, size = struct.unpack_from("<II", entries[names.index(name)], 116)
        if size >= _SMALL_STREAM:
            return _chain(sectors, following, first)
        holder = _chain(sectors, following, struct.unpack_from("<I", entries[0], 116)[0])
        small = [piece for sector in holder for piece in _cut(sector, _SMALL_SECTOR)]
        return _chain(small, _numbers(_chain(sectors, following, small_table)), first)
    return []
