"""Opens a file, whatever its name says it is, as sheets of cells."""

import codecs
import csv
import hashlib
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import IO, Any

import charset_normalizer
from python_calamine import CalamineError, CalamineWorkbook

from marketreg.core import exact_json
from marketreg.core.findings import Finding, Place, error, warning

MOST_BYTES = 2**30
MOST_UNZIPPED_BYTES = 4 * 2**30
MOST_ZIP_DEPTH = 3
HEAD_ROWS = 30

# In a row, a cell that the file does not have, as opposed to an empty one.
ABSENT: Any = type("Absent", (), {"__repr__": lambda self: "ABSENT"})()

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DELIMITERS = ",;\t|"

Row = list[Any]


class Unreadable(Exception):
    def __init__(self, message: str, place: Place, rule: str = "file.unreadable") -> None:
        super().__init__(message)
        self.finding = error(rule, message, place=place)


@dataclass
class Sheet:
    """Rows of cells. Each call of `rows` starts again from the top."""

    place: Place
    rows: Callable[[], Iterator[Row]]
    # Set for delimited text, where every cell is a string in some locale's spelling.
    delimiter: str | None = None
    # JSON: its first row holds the keys, and is no row of the user's.
    is_json: bool = False

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(self.rows(), HEAD_ROWS))

    def at(self, index: int) -> Place:
        return Place(self.place.file, self.place.sheet, index or None if self.is_json else index + 1)


@dataclass
class Source:
    """One file, or one member of a zip."""

    name: str
    sha256: str
    size: int
    sheets: list[Sheet]
    findings: list[Finding] = field(default_factory=list)


def open_path(path: Path, *, encoding: str | None = None) -> list[Source]:
    """Raises Unreadable."""
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > MOST_BYTES
            content = b"" if too_large else file.read(MOST_BYTES)
    except OSError as cause:
        raise Unreadable(f"Cannot read {path}: {cause.strerror}.", Place(path.name)) from None
    if too_large:
        raise Unreadable("The file is over 1 GiB. Split it.", Place(path.name), "file.too-large")
    return open_bytes(path.name, content, encoding=encoding)


def open_bytes(name: str, content: bytes, *, encoding: str | None = None, depth: int = 0) -> list[Source]:
    """Raises Unreadable."""
    name = name.encode(errors="replace").decode()
    source = Source(name, hashlib.sha256(content).hexdigest(), len(content), [])
    if not content.strip():
        raise Unreadable("The file is empty.", Place(name))
    if content.startswith(b"PK") and content[2:4] in (b"\x03\x04", b"\x05\x06"):
        try:
            archive = _checked_archive(name, content, depth)
            if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                return _members(name, archive, encoding, depth)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as cause:
            raise Unreadable(f"The zip or workbook is damaged or encrypted: {cause}.", Place(name)) from None
        source.sheets = _workbook(name, content)
    elif content.startswith(_OLD_EXCEL):
        source.sheets = _workbook(name, content)
    else:
        source.sheets = [_text(name, content, encoding or _encoding(source, content))]
    return [source]


def _checked_archive(name: str, content: bytes, depth: int) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if depth >= MOST_ZIP_DEPTH:
        raise Unreadable(f"Zips are nested more than {MOST_ZIP_DEPTH} deep.", Place(name), "file.too-large")
    # An inner zip has a smaller allowance, so that nesting cannot multiply the outer one's.
    if sum(member.file_size for member in archive.infolist()) > MOST_UNZIPPED_BYTES >> (3 * depth):
        limit = (MOST_UNZIPPED_BYTES >> (3 * depth)) // 2**20
        raise Unreadable(f"Unzipped, it is over {limit:,} MiB. Split it.", Place(name), "file.too-large")
    return archive


def _members(name: str, archive: zipfile.ZipFile, encoding: str | None, depth: int) -> list[Source]:
    sources = []
    for member in archive.infolist():
        path = Path(member.filename)
        if not (member.is_dir() or path.name.startswith(".") or "__MACOSX" in path.parts):
            content = archive.read(member)
            sources += open_bytes(f"{name}/{member.filename}", content, encoding=encoding, depth=depth + 1)
    if not sources:
        raise Unreadable("The zip holds no files.", Place(name))
    return sources


def _workbook(name: str, content: bytes) -> list[Sheet]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except CalamineError as cause:
        raise Unreadable(f"The workbook is damaged or has a password: {cause}.", Place(name)) from None

    def sheet(title: str) -> Sheet:
        cells: list[list[Row]] = []

        def rows() -> Iterator[Row]:
            try:
                if not cells:
                    cells.append(book.get_sheet_by_name(title).to_python(skip_empty_area=False))
            except CalamineError as cause:
                raise Unreadable(f"The sheet is damaged: {cause}.", Place(name, title)) from None
            return iter(cells[0])

        return Sheet(Place(name, title), rows)

    return [sheet(title) for title in book.sheet_names]


def _encoding(source: Source, content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if content.isascii():
        return "utf-8"
    try:
        content.decode()
    except UnicodeDecodeError as cause:
        return _code_page(source, content, cause.start)
    return "utf-8"


def _code_page(source: Source, content: bytes, offset: int) -> str:
    """Nothing in a file names its code page: take the Western one where the text reads well in it, and say so."""
    place = Place(source.name, row=content.count(b"\n", 0, offset) + 1)
    foreign = b"\n".join(islice((line for line in content.splitlines() if not line.isascii()), 200))
    words = foreign.decode("cp1252", "replace")
    mixed = "Ã" in words or "â€" in words
    if mixed or not charset_normalizer.from_bytes(foreign, cp_isolation=["cp1252"], threshold=0.3):
        message = "The text is not UTF-8, nor plainly Western European. Save it as UTF-8, or give --encoding."
        raise Unreadable(message, place, "file.encoding")
    at = next(index for index, character in enumerate(words) if not character.isascii())
    sample = " ".join(words[max(at - 15, 0) : at + 15].split())
    message = f"The text is not UTF-8, and was read as Windows-1252: {sample!r}. If that is wrong, give --encoding."
    source.findings.append(warning("file.encoding", message, place=place))
    return "cp1252"


def _text(name: str, content: bytes, encoding: str) -> Sheet:
    def stream() -> IO[str]:
        return io.TextIOWrapper(io.BytesIO(content), encoding, newline="")

    try:
        start = stream().read(65536).lstrip("\ufeff")
        if start.lstrip().startswith(("[", "{")):
            return _json(name, stream().read().lstrip("\ufeff"))
    except UnicodeError:
        raise Unreadable(f"The text is not valid {encoding}. Give its --encoding.", Place(name)) from None
    delimiter = _delimiter(start)

    def rows() -> Iterator[Row]:
        count = 0
        try:
            for row in csv.reader(stream(), delimiter=delimiter, skipinitialspace=True, strict=True):
                count += 1
                yield row
        except UnicodeError:
            raise Unreadable(f"The text is not valid {encoding}. Give its --encoding.", Place(name)) from None
        except csv.Error as cause:
            message = f"The row cannot be split into cells: {cause}. Check its quotation marks."
            raise Unreadable(message, Place(name, row=count + 1)) from None

    return Sheet(Place(name), rows, delimiter)


def _delimiter(start: str) -> str:
    """The one that Excel's `sep=` line names, or else the one that splits the most lines into the same many cells."""
    if start[:4].lower() == "sep=" and start[4:5] in tuple(_DELIMITERS):
        return start[4]

    def score(delimiter: str) -> tuple[int, int]:
        try:
            rows = islice(csv.reader(io.StringIO(start, newline=""), delimiter=delimiter), HEAD_ROWS)
            widths = [len(row) for row in rows if len(row) > 1]
        except csv.Error:
            widths = []
        return max(((widths.count(width), width) for width in widths), default=(0, 0))

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    return max(scores, key=lambda delimiter: (scores[delimiter][0] * min(scores[delimiter][1], 4), scores[delimiter]))


def _json(name: str, text: str) -> Sheet:
    try:
        document = exact_json.loads(text)
    except ValueError as cause:
        raise Unreadable(f"The file is not valid JSON: {cause}.", Place(name)) from None
    if isinstance(document, dict):
        document = document["results"] if isinstance(document.get("results"), list) else [document]
    for number, record in enumerate(document, 1):
        if not isinstance(record, dict):
            raise Unreadable("Each entry of the array must be an object.", Place(name, row=number))
    keys = list(dict.fromkeys(key for record in document for key in record))

    def rows() -> Iterator[Row]:
        yield keys
        for record in document:
            yield [record.get(key, ABSENT) for key in keys]

    return Sheet(Place(name), rows, is_json=True)
