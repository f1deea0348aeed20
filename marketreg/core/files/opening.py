"""Opens a file, whatever its name says it is."""

import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import chain, count
from pathlib import Path

from marketreg.core.files import limits, text, workbook_reading
from marketreg.core.files.content import Content
from marketreg.core.files.rdf.graph import ROOT as RDF_ROOT
from marketreg.core.files.rdf.graph import Graph
from marketreg.core.files.sources import HELP_SHEET, LISTS_SHEET, Row, Sheet, Source
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.files.xml_documents import Document, root_tag
from marketreg.core.findings import Place

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# Python may be built without LZMA, and zipfile then has None for it.
_LZMA_FAULT = getattr(vars(zipfile).get("lzma"), "LZMAError", RuntimeError)
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, _LZMA_FAULT, OSError, RuntimeError, EOFError, ValueError)
_LITTER = {"__MACOSX", "Thumbs.db", "desktop.ini"}
_XML = re.compile(
    rb"[\xef\xbb\xbf\xfe\xff\s]*<(\?xml|\?iec|!|([\w.-]+:)?RDF\b|html|table|[\w.:-]+(\s+[\w.:-]+\s*=|>\s*<))",
    re.IGNORECASE,
)


def told_apart(names: Sequence[str]) -> list[str]:
    """A record knows its file by name alone, so the second bids.csv of an import is called "bids.csv (2)"."""
    given: dict[str, None] = {}
    for name in names:
        numbered = (f"{name[:240]} ({number})" for number in count(2))
        given[next(each for each in chain([name], numbered) if each not in given)] = None
    return list(given)


def open_path(path: Path, *, encoding: str | None = None, name: str | None = None) -> list[Source]:
    """Raises Unreadable."""
    return _open_outermost(name or path.name, Content.of_path(path), encoding)


def open_bytes(name: str, content: bytes, *, encoding: str | None = None) -> list[Source]:
    """Raises Unreadable."""
    return _open_outermost(name, Content.of_bytes(content), encoding)


def _open_outermost(name: str, content: Content, encoding: str | None) -> list[Source]:
    limits.require_size(content.size, limits.MOST_BYTES, Place(name))
    return _open(name, content, encoding, limits.Unzipping(), 0)


def _open(name: str, content: Content, encoding: str | None, unzipping: limits.Unzipping, depth: int) -> list[Source]:
    name, digest = name.encode(errors="replace").decode(), hashlib.sha256()
    for block in content.blocks():
        digest.update(block)
    source = Source(name, digest.hexdigest(), content.size, [])
    if all(block.isspace() for block in content.blocks()):
        raise Unreadable("The file is empty.", Place(name))
    if content.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        zipped = content.whole()
        try:
            archive = zipfile.ZipFile(io.BytesIO(zipped))
            unzipping.admit(archive, Place(name))
            if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                return _members(name, archive, encoding, unzipping, depth + 1)
        except _ZIP_FAULTS as cause:
            raise Unreadable(f"The zip or workbook is damaged or encrypted: {cause}.", Place(name)) from None
        _add_sheets(source, partial(workbook_reading.of_zip, zipped, archive, Place(name)))
    elif content.head.startswith(_OLD_EXCEL):
        _add_sheets(source, partial(workbook_reading.of_old_excel, content.whole()))
    elif _XML.match(content.head.replace(b"\0", b"")):
        limits.require_size(content.size, limits.MOST_DOCUMENT_BYTES, Place(name), "MiB of XML")
        xml = content.whole()
        if root_tag(name, xml) == RDF_ROOT:
            source.graph = Graph(name, xml)
        else:
            source.document = Document(name, xml)
    else:
        source.sheets = [text.sheet_of(source, content, encoding)]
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
            content = Content(member.file_size, partial(archive.open, member))
            sources += _open(f"{name}/{member.filename}", content, encoding, unzipping, depth)
    if not sources:
        raise Unreadable("The zip holds no files.", Place(name))
    return sources


def _add_sheets(source: Source, open_book: Callable[[], workbook_reading.Book]) -> None:
    name = source.name
    faults = (*workbook_reading.FAULTS, *_ZIP_FAULTS)
    try:
        book = open_book()
    except faults as cause:
        raise Unreadable(f"The workbook is damaged or has a password: {cause}.", Place(name)) from None

    def sheet(place: Place) -> Sheet:
        read = cache(partial(book.rows, place))

        def rows() -> Iterator[Row]:
            try:
                return iter(read())
            except faults as cause:
                raise Unreadable(f"The sheet is damaged: {cause}.", place) from None

        return Sheet(place, rows)

    source.saved_at = book.saved_at
    for title in book.titles:
        if title not in (HELP_SHEET, LISTS_SHEET):
            (source.hidden_sheets if title in book.hidden else source.sheets).append(sheet(Place(name, title)))
