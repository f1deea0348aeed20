"""Reads a text file as a sheet: finds its encoding, and splits it at its delimiter or as JSON."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import islice
from typing import IO, Any

import charset_normalizer

from marketreg.core import exact_json
from marketreg.core.files import limits
from marketreg.core.files.content import Content
from marketreg.core.files.sources import ABSENT, HEAD_ROWS, Row, Sheet, Source
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Place, warning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DELIMITERS = ",;\t|"
# UTF-8 mixed in, or another script: read as Windows-1252, those give runs of accents and signs.
_NOT_WESTERN = re.compile("Ã[^\\x00-\\x7f]|[ƒ\ufffd]|[^\\x00-\\x7f\xa0]{3}")
_JSON = re.compile(r'\s*(\[\s*([\[\]{"]|$)|\{\s*["}\'])')
_OWN_HEADER = re.compile(f"(?:mrid|resource)([{_DELIMITERS}])")

csv.field_size_limit(limits.MOST_CELL_CHARACTERS)


def sheet_of(source: Source, content: Content, encoding: str | None) -> Sheet:
    """Raises Unreadable, and so may the sheet's rows."""
    name, encoding = source.name, encoding or _encoding(source, content)

    def stream() -> IO[str]:
        return io.TextIOWrapper(content.open(), encoding, newline="")

    try:
        with stream() as file:
            start = file.read(65536).lstrip("\ufeff")
            if _JSON.match(start):
                limits.require_size(content.size, limits.MOST_DOCUMENT_BYTES, Place(name), "MiB of JSON")
                return _json(source, start + file.read())
    except UnicodeError:
        raise Unreadable(f"The text is not valid {encoding}. Give its --encoding.", Place(name)) from None
    delimiter = _delimiter(start)
    source.lines = _count(content, b"\n") or _count(content, b"\r")
    limits.require(source.lines, limits.MOST_LINES, "lines", Place(name))

    def rows() -> Iterator[Row]:
        count = 0
        try:
            with stream() as file:
                reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True, strict=True)
                for count, row in enumerate(reader, 1):
                    if len(row) > limits.MOST_COLUMNS:
                        limits.require(len(row), limits.MOST_COLUMNS, "columns", Place(name, row=count))
                    yield row
        except UnicodeError:
            raise Unreadable(f"The text is not valid {encoding}. Give its --encoding.", Place(name)) from None
        except csv.Error as cause:
            message = f"The row cannot be split into cells: {cause}. Check its quotation marks."
            raise Unreadable(message, Place(name, row=count + 1)) from None

    @cache
    def rows_tagged(tag: str) -> list[Row]:
        pattern = re.compile(rf'\n *"?{tag}"? *{re.escape(delimiter)}.*', re.IGNORECASE)
        lines = []
        with io.TextIOWrapper(content.open(), encoding, errors="replace") as file:
            while block := file.read(limits.MIB):
                lines += pattern.findall(f"\n{block}{file.readline()}")
        try:
            return [next(csv.reader([line[1:]], delimiter=delimiter, skipinitialspace=True)) for line in lines]
        except csv.Error as cause:
            raise Unreadable(f"A row cannot be split into cells: {cause}.", Place(name)) from None

    return Sheet(Place(name), rows, delimiter, rows_tagged=rows_tagged)


def _count(content: Content, byte: bytes) -> int:
    return sum(block.count(byte) for block in content.blocks())


def _encoding(source: Source, content: Content) -> str:
    start = content.head
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    decoder, lines = codecs.getincrementaldecoder("utf-8")(), 0
    try:
        for block in content.blocks():
            decoder.decode(block)
            lines += block.count(b"\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as cause:
        return _code_page(source, content, row=lines + cause.object.count(b"\n", 0, cause.start) + 1)
    return "utf-8"


def _code_page(source: Source, content: Content, *, row: int) -> str:
    """Nothing in a file names its code page: take the Western one where the text reads well in it, and say so."""
    place = Place(source.name, row=row)
    lines = (line for block in content.blocks() if not block.isascii() for line in block.splitlines())
    foreign = b"\n".join(islice((line for line in lines if not line.isascii()), 200))
    words = foreign.decode("cp1252", "replace")
    if _NOT_WESTERN.search(words) or not charset_normalizer.from_bytes(foreign, cp_isolation=["cp1252"], threshold=0.3):
        message = "The text is not UTF-8, nor plainly Western European. Save it as UTF-8, or give --encoding."
        raise Unreadable(message, place, "file.encoding")
    at = next(index for index, character in enumerate(words) if not character.isascii())
    sample = " ".join(words[max(at - 15, 0) : at + 15].split())
    message = f"The text is not UTF-8, and was read as Windows-1252: {sample!r}. If that is wrong, give --encoding."
    source.findings.append(warning("file.encoding", message, place=place))
    return "cp1252"


def _delimiter(start: str) -> str:
    """The one that Excel's `sep=` line names, or else the one that splits the most lines into the same many cells."""
    if start[:4].lower() == "sep=" and start[4:5] in tuple(_DELIMITERS):
        return start[4]
    if header := _OWN_HEADER.match(start):
        return header[1]

    def score(delimiter: str) -> tuple[int, int]:
        try:
            rows = islice(csv.reader(io.StringIO(start, newline=""), delimiter=delimiter), HEAD_ROWS)
            widths = [len(row) for row in rows if len(row) > 1]
        except csv.Error:
            widths = []
        return max(((widths.count(width), width) for width in widths), default=(0, 0))

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    return max(scores, key=lambda delimiter: (scores[delimiter][0] * min(scores[delimiter][1], 4), scores[delimiter]))


def _json(source: Source, text: str) -> Sheet:
    name = source.name
    empty_entries = 0

    def count_empty_entries(values: Iterable[Any]) -> None:
        nonlocal empty_entries
        for value in values:
            if type(value) is list and (count := value.count({})):
                empty_entries += count
                limits.require(empty_entries, limits.MOST_EMPTY_ENTRIES, "or more entries that are {}", Place(name))

    try:
        document = exact_json.loads(text, lambda record: count_empty_entries(record.values()))
    except ValueError as cause:
        raise Unreadable(f"The file is not valid JSON: {cause}.", Place(name)) from None
    count_empty_entries([document])
    if isinstance(document, dict):
        document = document["results"] if isinstance(document.get("results"), list) else [document]
    source.lines = len(document)
    _check_depth(document, Place(name))
    for number, record in enumerate(document, 1):
        if not isinstance(record, dict):
            raise Unreadable("Each entry of the array must be an object.", Place(name, row=number))
    keys = list(dict.fromkeys(key for record in document for key in record))
    limits.require(len(keys), limits.MOST_COLUMNS, "different keys", Place(name))
    # Each entry is read as a row with a cell for every key.
    most = limits.SPARE_JSON_CELLS + limits.JSON_CELLS_PER_BYTE * source.size
    limits.require(len(keys) * len(document), most, "cells, as a table with a column for each key", Place(name))

    def rows() -> Iterator[Row]:
        yield keys
        for record in document:
            yield [record.get(key, ABSENT) for key in keys]

    return Sheet(Place(name), rows, is_json=True)


def _check_depth(level: list[Any], place: Place) -> None:
    for _ in range(limits.MOST_JSON_DEPTH):
        inside = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list))
        if not (level := [each for entries in inside for each in entries if isinstance(each, dict | list)]):
            return
    raise Unreadable(f"The JSON is nested more than {limits.MOST_JSON_DEPTH} deep.", place, "file.too-large")
