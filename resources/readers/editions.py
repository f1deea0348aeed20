"""An edition of a list that its publisher issues whole, again and again. A reader adds one to its `Intake`."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime

from marketreg.core.files.sources import Source
from marketreg.core.findings import Place


@dataclass(kw_only=True)
class Edition:
    # Names the list, and is stored: editions are compared only with others of the same.
    publisher: str
    place: Place
    hashes: set[str]
    # What shows its age, best first: the number of its layout, a date in its content, and when its workbook was saved.
    layout: int | None = None
    dated: date | None = None
    saved_at: datetime | None = None
    # The mrids in each part, those of refused rows too. A file may have only some parts, and speaks only for those.
    parts: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    # Why a unit that it lacks may yet be on the publisher's list.
    doubt: str = ""
    # Projects that it says were given up.
    cancelled: dict[str, Place] = field(default_factory=dict)

    @classmethod
    def of(cls, publisher: str, source: Source) -> "Edition":
        return cls(publisher=publisher, place=Place(source.name), hashes={source.sha256}, saved_at=source.saved_at)

    @property
    def mrids(self) -> set[str]:
        return set().union(*self.parts.values())

    def note_unnamed(self, place: Place) -> None:
        self.doubt = f"the id of the unit at {place} cannot be read"

    def join(self, other: "Edition") -> None:
        """Files of one list that come together are one edition, which is as old as the oldest."""
        for name in ("layout", "dated", "saved_at"):
            setattr(self, name, min(filter(None, (getattr(self, name), getattr(other, name))), default=None))
        for part, mrids in other.parts.items():
            self.parts[part] |= mrids
        self.hashes |= other.hashes
        self.cancelled |= other.cancelled
        self.doubt = self.doubt or other.doubt
