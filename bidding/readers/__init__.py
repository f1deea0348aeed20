"""Readers of bids. Each layout is recognised by its content."""

from collections.abc import Sequence

from bidding.readers import aemo_offers, raw_bid_set, rdf, table
from bidding.readers.found import Found
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Source
from marketreg.core.files.unreadable import Unreadable


def recognises(source: Source, options: ImportOptions) -> bool:
    if source.document:
        return raw_bid_set.recognises(source, options)
    return aemo_offers.recognises(source) or table.recognises(source, options) or rdf.recognises(source, options)


def read(sources: Sequence[Source], options: ImportOptions) -> Found:
    found = Found()
    offers = [source for source in sources if aemo_offers.recognises(source)]
    # AEMO's day offers and period offers make sense only together.
    groups = [(aemo_offers, offers)] if offers else []
    groups += [(table, [source]) for source in sources if source.sheets and not aemo_offers.recognises(source)]
    groups += [(raw_bid_set, [source]) for source in sources if source.document]
    if graphs := [source for source in sources if source.graph]:
        groups.append((rdf, graphs))
    for layout, group in groups:
        options.progress(f"Reading {', '.join(source.name for source in group)} as {layout.TITLE}")
        try:
            layout.read(group, options, found)
        except Unreadable as problem:
            found.findings.append(problem.finding)
    return found
