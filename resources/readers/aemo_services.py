"""The sheet Ancillary Services of AEMO's registration list, as the certifications of the units on that list."""

import re
from collections import defaultdict
from collections.abc import Mapping

from marketreg.core import cim
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Source
from marketreg.core.files.tables import Column, Record, Table, column, find_header
from marketreg.core.findings import warning
from marketreg.core.schema import Values, without_blanks
from marketreg.core.values import plain, quoted
from resources import nem_services
from resources.models.products import catalogue
from resources.readers.intake import Intake

HEADERS = ("DUID", "Bid Type")
COLUMNS = {"Bid Type": column(cim.Text(), "Bid Type"), "certified_mw": column(cim.Number(), "Max Cap (MW)")}


def certifications(
    source: Source, duid: Column, units: Mapping[str, Record], options: ImportOptions, intake: Intake
) -> dict[str, list[Values]]:
    """By DUID, for those of `units` that have any. Each unit is given the findings of its rows."""
    held: dict[str, dict[str, Values]] = defaultdict(dict)
    for sheet in source.sheets:
        if (header := find_header(sheet, HEADERS)) is None:
            continue
        columns = {"mrid": duid} | COLUMNS
        table = Table(sheet, header, columns, options, closed=False, range_rule="resource.range", expected=COLUMNS)
        unlisted = 0
        for record in table.records():
            if unit := units.get(mrid := record.values.get("mrid") or ""):
                unit.findings.extend(record.findings)
                _add(record, unit, held[mrid])
            else:
                unlisted += 1
        sheet.readings[-1].unwanted, sheet.readings[-1].unwanted_rows = "DUID not on the list of units", unlisted
        intake.findings += table.findings
    return {mrid: [own[kind] for kind in sorted(own)] for mrid, own in held.items() if own}


def _add(record: Record, unit: Record, held: dict[str, Values]) -> None:
    """Where two rows give one service, the later wins."""

    def warn(rule: str, message: str) -> None:
        unit.findings.append(warning(rule, message, field="certifications", place=record.place))

    given, mw = (record.values.get("Bid Type") or "").upper(), record.values.get("certified_mw")
    service = re.sub(r"[^A-Z0-9_]", "", given)
    product = catalogue(whole=True).products.get(nem_services.product_of(service))
    if product is None or not product.needs:
        warn("file.skipped", f"{quoted(given)} is no product of this market that needs a certification; it was left.")
        return
    if service != given:
        warn("file.assumed", f"{quoted(given)} was taken as {service}.")
    for kind in product.needs:
        earlier = held.get(kind, {}).get("certified_mw")
        if earlier is not None and mw is not None and earlier != mw:
            warn("file.rows-disagree", f"An earlier row gives {service} {plain(earlier)} MW. This row's was taken.")
        entry = {"type": kind, "qualification_flag": True, "certified_mw": earlier if mw is None else mw}
        held[kind] = without_blanks(entry)
