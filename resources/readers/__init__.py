"""Readers of registration files. Each layout is recognised by its content."""

from collections.abc import Sequence

from marketreg.core.files import limits
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Source
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Place
from resources.readers import aemo_history, aemo_register, eia, entsoe_units, rdf, rts_gmlc, table
from resources.readers.intake import Intake

# The product's own table comes last: it takes any sheet with an mrid column.
LAYOUTS = (rdf, rts_gmlc, aemo_register, aemo_history, eia, entsoe_units, table)


def recognises(source: Source, options: ImportOptions) -> bool:
    return any(layout.recognises(source, options) for layout in LAYOUTS)


def read(sources: Sequence[Source], options: ImportOptions) -> Intake:
    intake = Intake()
    unread = list(sources)
    for layout in LAYOUTS:
        own = [source for source in unread if layout.recognises(source, options)]
        unread = [source for source in unread if not any(source is taken for taken in own)]
        # The files of a history make sense only together, and RDF files may refer to one another.
        for group in [own] if layout in (aemo_history, rdf) and own else ([source] for source in own):
            options.progress(f"Reading {', '.join(source.name for source in group)} as {layout.TITLE}")
            try:
                for source in group:
                    limits.require(source.lines, limits.MOST_REGISTRY_LINES, "lines", Place(source.name))
                layout.read(group, options, intake)
            except Unreadable as problem:
                intake.findings.append(problem.finding)
    return intake
