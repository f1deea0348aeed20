"""A day's bid for one product as a grid of cells: a row for each hour, and two columns for each segment."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from bidding.readers import rows
from bidding.wording import span_text
from marketreg.core import cim
from marketreg.core.files import spelling
from marketreg.core.files.tables import Record
from marketreg.core.findings import Finding, Place
from marketreg.core.schema import Values, unreadable
from marketreg.core.values import BadValue

SHORT_LABELS = {
    "minimum_economic_mw": "Min MW",
    "maximum_economic_mw": "Max MW",
    "self_sched_mw": "Self MW",
    "min_load": "Min load",
    "operating_mode": "Mode",
    "minimum_stored_energy": "Min MWh",
    "maximum_stored_energy": "Max MWh",
    "enablement_minimum": "Enable min",
    "low_breakpoint": "Low break",
    "high_breakpoint": "High break",
    "enablement_maximum": "Enable max",
}


@dataclass
class Line:
    start: datetime
    stop: datetime
    # The period that it began as, which may hold members that the grid has no column for.
    period: Values
    is_closed: bool = False
    cells: dict[str, str] = field(default_factory=dict)
    findings: dict[str | None, list[Finding]] = field(default_factory=lambda: defaultdict(list))

    @property
    def key(self) -> str:
        """Names its inputs. A row is known by its times, so a form cannot shift if the bid under it changes."""
        return f"{int(self.start.timestamp())}_{int(self.stop.timestamp())}"

    @property
    def label(self) -> str:
        return span_text(self.start, self.stop)


class Sheet:
    def __init__(self, names: Sequence[str], segments: int, lines: list[Line]) -> None:
        known = rows.members()
        self.columns = {
            name: known[name] for name in (*names, *(n for pair in rows.POINT_NAMES[:segments] for n in pair))
        }
        self.lines = lines
        for line in lines:
            values = dict(line.period)
            for pair, point in zip(rows.POINT_NAMES, values.get("points", ()), strict=False):
                values.update(zip(pair, point, strict=True))
            line.cells = {
                name: member.typed(values[name]) if name in values else "" for name, member in self.columns.items()
            }

    def fill(self, data: Mapping[str, str]) -> None:
        for line in self.lines:
            if not line.is_closed:
                line.cells = {name: data.get(f"{line.key}-{name}", "").strip() for name in self.columns}

    def records(self) -> list[tuple[Line, Record]]:
        """The open rows that have anything in them. Numbers may be spelt as in their spreadsheet."""
        texts = [text.lstrip("$") for line in self.lines for text in line.cells.values()]
        respell = spelling.number_speller(spelling.decimal_marks(texts), point_is_usual=True)
        found = []
        for number, line in enumerate(self.lines, 1):
            if line.is_closed or not any(line.cells.values()):
                continue
            record = Record(
                Place(row=number), {name: value for name, value in line.period.items() if name != "points"}, []
            )
            record.values.update(start_time=line.start, stop_time=line.stop)
            for name, text in line.cells.items():
                member, record.values[name] = self.columns[name], None
                try:
                    record.values[name] = member.parse(
                        respell(text.replace("$", "")) if isinstance(member, cim.Number) else text
                    )
                except BadValue as problem:
                    reason = BadValue(str(problem).partition(" Give --")[0])
                    record.findings.append(unreadable(name, reason, "bid.range").about(None, record.place))
            found.append((line, record))
        return found

    def show(self, finding: Finding, product: str) -> bool:
        """Put a finding beside its cells, if it is about any."""
        details = finding.details or {}
        if details.get("periods") and details["product"] == product:
            lines = [
                line
                for line in self.lines
                if any(p["start_time"] < line.stop and p["stop_time"] > line.start for p in details["periods"])
            ]
        elif finding.place.row and finding.field in self.columns:
            lines = [self.lines[finding.place.row - 1]]
        else:
            return False
        for line in lines:
            line.findings[finding.field if finding.field in self.columns else None].append(finding)
        return bool(lines)

    @property
    def headings(self) -> list[str]:
        return [
            SHORT_LABELS.get(name) or name.replace("mw_", "MW ").replace("price_", "Price ") for name in self.columns
        ]

    def rows(self) -> list[Values]:
        """What the template needs."""
        shown = []
        for line in self.lines:
            cells = []
            for (name, text), heading in zip(line.cells.items(), self.headings, strict=True):
                own = line.findings.get(name, [])
                tone = "error" if any(each.is_error for each in own) else "warning" if own else None
                cells.append(
                    {"name": f"{line.key}-{name}", "text": text, "label": f"{line.label}, {heading}", "tone": tone}
                )
            headings = dict(zip(self.columns, self.headings, strict=True))
            notes = [(headings.get(name or ""), each) for name, group in line.findings.items() for each in group]
            shown.append({"line": line, "cells": cells, "notes": notes})
        return shown
