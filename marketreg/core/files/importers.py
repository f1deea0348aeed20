"""The importers that the apps offer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.sources import Source

IMPORTERS: list["Importer"] = []


@dataclass(frozen=True, kw_only=True)
class Importer:
    """Files are stored in the order of `stage`, so that each finds what it refers to.

    A file goes to every importer that recognises it.
    """

    stage: int
    recognises: Callable[[Source, ImportOptions], bool]
    store: Callable[[Sequence[Source], ImportOptions], Report]

    def register(self) -> None:
        IMPORTERS.append(self)
        IMPORTERS.sort(key=lambda importer: importer.stage)
