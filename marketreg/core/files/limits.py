"""How large a file may be. Each limit is checked before the work that it guards against."""

import zipfile
from dataclasses import dataclass

from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Place

MIB = 2**20
MOST_BYTES = 1024 * MIB
# JSON and XML are held in memory whole, at several times their size.
MOST_DOCUMENT_BYTES = 512 * MIB
MOST_UNZIPPED_BYTES = 4096 * MIB
MOST_ZIP_MEMBERS = 10_000
MOST_ZIP_DEPTH = 3
MOST_LINES = 50_000_000
# A file of registrations is checked in memory, as one.
MOST_REGISTRY_LINES = 2_000_000
# As in Excel.
MOST_COLUMNS = 16_384
MOST_SHEET_ROWS = 1_048_576
MOST_SHEET_CELLS = 50_000_000
# In ODS a cell may say that it stands many times. A file may have this many such repeats, and more for each cell.
MOST_REPEATS, REPEATS_PER_CELL = 500_000, 10
MOST_EMPTY_ENTRIES = 1_000
SPARE_JSON_CELLS, JSON_CELLS_PER_BYTE = 1_000_000, 20
MOST_CELL_CHARACTERS = MIB
MOST_XML_DEPTH = 32
# XML other than RDF is kept as a tree, at a few hundred bytes for each element.
MOST_MESSAGE_BYTES = 128 * MIB
MOST_XML_ELEMENTS = 2_000_000
MOST_JSON_DEPTH = 32


def require(amount: int, most: int, what: str, place: Place) -> None:
    if amount > most:
        raise Unreadable(f"It has {amount:,} {what}; the most is {most:,}. Split it.", place, "file.too-large")


def require_size(size: int, most: int, place: Place, what: str = "MiB") -> None:
    require(-(-size // MIB), most // MIB, what, place)


@dataclass
class Unzipping:
    """One allowance for a zip and every zip inside it, so that nesting cannot multiply it."""

    size: int = 0
    members: int = 0

    def admit(self, archive: zipfile.ZipFile, place: Place) -> None:
        self.size += sum(member.file_size for member in archive.infolist())
        self.members += len(archive.infolist())
        require_size(self.size, MOST_UNZIPPED_BYTES, place, "MiB when unzipped")
        require(self.members, MOST_ZIP_MEMBERS, "zipped files", place)
