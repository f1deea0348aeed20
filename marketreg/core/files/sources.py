"""Opens a file, whatever its name says it is, as sheets of cells or as a graph of CIM objects."""

import codecs
import csv
import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import IO, Any

import charset_normalizer
from lxml.etree import XMLSyntaxError
from python_calamine import CalamineError, CalamineWorkbook

from marketreg.core import exact_json
from marketreg.core.files import limits
from marketreg.core.files.cell_marks import Marks
from marketreg.core.files.rdf.graph import Graph
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Finding, Place, warning

HEAD_ROWS = 30
# The sheets of an export that are for people, and hold no records.
HELP_SHEET, LISTS_SHEET = "marketreg help", "marketreg lists"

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
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError)
_LITTER = {"__MACOSX", "Thumbs.db", "desktop.ini"}
# UTF-8 mixed in, or another script: read as Windows-1252, those give runs of accents and signs.
_NOT_WESTERN = re.compile("Ã[^\\x00-\\x7f]|[ƒ\ufffd]|[^\\x00-\\x7f\xa0]{3}")
_XML = re.compile(rb"[\xef\xbb\xbf\xfe\xff\s]*<(\?xml|\?iec|!|([\w.-]+:)?RDF\b|html|table)", re.IGNORECASE)
_JSON = re.compile(r'\s*(\[\s*([\[\]{"]|$)|\{\s*["}\'])')
_OWN_HEADER = re.compile(f"(?:mrid|resource)([{_DELIMITERS}])")

Row = list[Any]


csv.field_size_limit(limits.MOST_CELL_CHARACTERS)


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

    def places(self, indexes: Sequence[int]) -> list[Place]:
        if self.is_json:
            return list(map(self.at, indexes))
        file, sheet, _ = self.place
        return [tuple.__new__(Place, (file, sheet, index + 1)) for index in indexes]


@dataclass
class Source:
    """One file, or one member of a zip."""

    name: str
    sha256: str
    size: int
    sheets: list[Sheet]
    findings: list[Finding] = field(default_factory=list)
    # An RDF file has this, and no sheets.
    graph: Graph | None = None
    # Of delimited text; or the entries of a JSON array.
    lines: int = 0


def open_path(path: Path, *, encoding: str | None = None) -> list[Source]:
    """Raises Unreadable."""
    try:
        with path.open("rb") as file:
            limits.require_size(path.stat().st_size, limits.MOST_BYTES, Place(path.name))
            # A pipe has no size until it is read.
            content = file.read() if path.is_file() else file.read(limits.MOST_BYTES + 1)
    except OSError as cause:
        raise Unreadable(f"Cannot read {path}: {cause.strerror}.", Place(path.name)) from None
    return open_bytes(path.name, content, encoding=encoding)


def open_bytes(name: str, content: bytes, *, encoding: str | None = None) -> list[Source]:
    """Raises Unreadable."""
    limits.require_size(len(content), limits.MOST_BYTES, Place(name))
    return _open(name, content, encoding, limits.Unzipping(), 0)


def _open(name: str, content: bytes, encoding: str | None, unzipping: limits.Unzipping, depth: int) -> list[Source]:
    name = name.encode(errors="replace").decode()
    source = Source(name, hashlib.sha256(content).hexdigest(), len(content), [])
    if not content or content.isspace():
        raise Unreadable("The file is empty.", Place(name))
    if content.startswith(b"PK") and content[2:4] in (b"\x03\x04", b"\x05\x06"):
        try:
            archive = zipfile.ZipFile(io.BytesIO(content))
            unzipping.admit(archive, Place(name))
            if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                return _members(name, archive, encoding, unzipping, depth + 1)
        except _ZIP_FAULTS as cause:
            raise Unreadable(f"The zip or workbook is damaged or encrypted: {cause}.", Place(name)) from None
        source.sheets = _workbook(name, content, Marks(archive))
    elif content.startswith(_OLD_EXCEL):
        source.sheets = _workbook(name, content)
    elif _XML.match(content[:400].replace(b"\0", b"")):
        limits.require_size(len(content), limits.MOST_DOCUMENT_BYTES, Place(name), "MiB of XML")
        source.graph = Graph(name, content)
    else:
        source.sheets = [_text(source, content, encoding or _encoding(source, content))]
    return [source]


def _members(
    name: str, archive: zipfile.ZipFile, encoding: str | None, unzipping: limits.Unzipping, depth: int
) -> list[Source]:
    if depth > limits.MOST_ZIP_DEPTH:
        raise Unreadable(f"Zips are nested more than {limits.MOST_ZIP_DEPTH} deep.", Place(name), "file.too-large")
    sources = []
    for member in archive.infolist():
        path = Path(member.filename)
        if not (member.is_dir() or path.name.startswith((".", "~$")) or _LITTER & set(path.parts)):
            with archive.open(member) as file:
                # Asking for no more than it declares keeps a false size from being inflated first.
                content = file.read(member.file_size)
            sources += _open(f"{name}/{member.filename}", content, encoding, unzipping, depth)
    if not sources:
        raise Unreadable("The zip holds no files.", Place(name))
    return sources


def _workbook(name: str, content: bytes, marks: Marks | None = None) -> list[Sheet]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except CalamineError as cause:
        raise Unreadable(f"The workbook is damaged or has a password: {cause}.", Place(name)) from None

    def sheet(title: str) -> Sheet:
        cells: list[list[Row]] = []

        def rows() -> Iterator[Row]:
            try:
                if not cells:
                    marked = marks.of_sheet(Place(name, title)) if marks else {}
                    cells.append(_with_marks(book.get_sheet_by_name(title).to_python(skip_empty_area=False), marked))
            except (CalamineError, XMLSyntaxError, *_ZIP_FAULTS) as cause:
                raise Unreadable(f"The sheet is damaged: {cause}.", Place(name, title)) from None
            return iter(cells[0])

        return Sheet(Place(name, title), rows)

    return [sheet(title) for title in book.sheet_names if title not in (HELP_SHEET, LISTS_SHEET)]


def _with_marks(rows: list[Row], marked: dict[tuple[int, int], Any]) -> list[Row]:
    for (row, column), cell in marked.items():
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = cell
    return rows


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
    if _NOT_WESTERN.search(words) or not charset_normalizer.from_bytes(foreign, cp_isolation=["cp1252"], threshold=0.3):
        message = "The text is not UTF-8, nor plainly Western European. Save it as UTF-8, or give --encoding."
        raise Unreadable(message, place, "file.encoding")
    at = next(index for index, character in enumerate(words) if not character.isascii())
    sample = " ".join(words[max(at - 15, 0) : at + 15].split())
    message = f"The text is not UTF-8, and was read as Windows-1252: {sample!r}. If that is wrong, give --encoding."
    source.findings.append(warning("file.encoding", message, place=place))
    return "cp1252"


def _text(source: Source, content: bytes, encoding: str) -> Sheet:
    name = source.name

    def stream() -> IO[str]:
        return io.TextIOWrapper(io.BytesIO(content), encoding, newline="")

    try:
        start = stream().read(65536).lstrip("\ufeff")
        if _JSON.match(start):
            limits.require_size(len(content), limits.MOST_DOCUMENT_BYTES, Place(name), "MiB of JSON")
            return _json(source, stream().read().lstrip("\ufeff"))
    except UnicodeError:
        raise Unreadable(f"The text is not valid {encoding}. Give its --encoding.", Place(name)) from None
    delimiter = _delimiter(start)
    source.lines = content.count(b"\n") or content.count(b"\r")
    limits.require(source.lines, limits.MOST_LINES, "lines", Place(name))

    def rows() -> Iterator[Row]:
        count = 0
        try:
            for row in csv.reader(stream(), delimiter=delimiter, skipinitialspace=True, strict=True):
                count += 1
                if len(row) > limits.MOST_COLUMNS:
                    limits.require(len(row), limits.MOST_COLUMNS, "columns", Place(name, row=count))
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
    try:
        document = exact_json.loads(text)
    except ValueError as cause:
        raise Unreadable(f"The file is not valid JSON: {cause}.", Place(name)) from None
    if isinstance(document, dict):
        document = document["results"] if isinstance(document.get("results"), list) else [document]
    source.lines = len(document)
    _check_depth(document, Place(name))
    for number, record in enumerate(document, 1):
        if not isinstance(record, dict):
            raise Unreadable("Each entry of the array must be an object.", Place(name, row=number))
    keys = list(dict.fromkeys(key for record in document for key in record))
    limits.require(len(keys), limits.MOST_COLUMNS, "different keys", Place(name))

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
