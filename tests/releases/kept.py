"""What is kept of each release, in a folder that is named for its number. `make.py` writes it."""

import hashlib
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
CHECKOUT = FOLDER.parents[1]
PACKAGES = ("marketreg", "resources", "bidding", "dispatch")


@dataclass(frozen=True)
class Release:
    folder: Path

    def __str__(self):
        return f"release-{self.folder.name}"

    @property
    def backup(self):
        return self.folder / "market.backup"

    @property
    def notes(self):
        """Its accounts' `password` and `tokens`, its `requests` and `upload` by number, and its `migrations`."""
        return json.loads((self.folder / "notes.json").read_text())

    @property
    def surface(self):
        return json.loads((self.folder / "surface.json").read_text())

    @property
    def tables(self):
        return json.loads((self.folder / "tables.json").read_text())

    def sent(self, name):
        """A file that was imported, and then overtaken. `story.SENT` says by whom, and by what."""
        return self.folder / "sent" / name

    def exports(self, form):
        """The content of each export in a format, by kind."""
        with zipfile.ZipFile(self.folder / "exports.zip") as bundle:
            return {Path(name).stem: bundle.read(name) for name in bundle.namelist() if name.endswith(f".{form}")}


RELEASES = [Release(path.parent) for path in sorted(FOLDER.glob("*/notes.json"))]


def migration_digests():
    paths = sorted(path for package in PACKAGES for path in (CHECKOUT / package).glob("**/migrations/[0-9]*.py"))
    return {path.relative_to(CHECKOUT).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}
