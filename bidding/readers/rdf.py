"""Bids in CIM RDF/XML."""

from collections.abc import Sequence

from bidding import rdf, terms
from bidding.kinds import ALL_BIDS, BID_KINDS
from bidding.models import BID_CLASSES
from bidding.readers import documents
from bidding.readers.found import Found
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.rdf.reading import Reader, holds
from marketreg.core.files.sources import Source

TITLE = "bids in CIM RDF/XML"


def recognises(source: Source, options: ImportOptions) -> bool:
    return options.kind in (None, ALL_BIDS, *BID_KINDS) and holds(source.graph, list(BID_CLASSES.values()))


def read(sources: Sequence[Source], options: ImportOptions, found: Found) -> None:
    calendar = terms.calendar()
    for source in sources:
        reader = Reader.among(source, sources, range_rule="bid.range")
        for place, raw, findings in rdf.read(reader):
            if findings:
                found.findings += [
                    each.about(raw.get("resource"), each.place if each.place.row else place) for each in findings
                ]
                found.skipped += 1
            else:
                found.offers += documents.offers_of([(place, raw)], calendar)
        found.findings += reader.findings
