"""The product's own table: `mrid`, then any fields. Exports are in this layout."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import chain
from typing import Any

from marketreg.core import cim
from marketreg.core.files import part_sheets
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Sheet, Source
from marketreg.core.files.tables import (
    Column,
    Record,
    Table,
    column,
    declared_columns,
    find_header,
    is_empty,
    names_by_header,
)
from marketreg.core.findings import error, warning
from marketreg.core.kinds import KINDS, Kind
from marketreg.core.schema import Part, schema_of, without_blanks
from marketreg.core.values import folded, quoted
from resources.journal.layouts import layout_of
from resources.kinds import ALL_RESOURCES, KIND_OF, PERIOD, REFERENCE_KINDS, RESOURCE_KINDS, ResourceKind
from resources.models import RESOURCE_CLASSES, RegisteredResource
from resources.proposals import Intent, Proposal
from resources.readers.intake import Intake

TITLE = "a table of records"

# A resource_class cell may hold the CIM class, its label or its kind.
CLASS_NAMES = {
    folded(name): kind.model
    for kind in RESOURCE_KINDS
    for name in (kind.name, kind.model.__name__, kind.model._meta.verbose_name)
}
PARTS = {folded(part_sheets.title(each)): each for each in ALL_RESOURCES.columns.values() if isinstance(each, Part)}
REFERENCE_NAMES = {folded(kind.name): kind for kind in REFERENCE_KINDS}
RESOURCE_COLUMNS = declared_columns(ALL_RESOURCES.columns) | {
    "resource_class": column(cim.Text(), "resource_class", "class", "kind"),
    "effective_from": column(cim.DateTime(), "effective_from"),
    "effective_until": column(cim.DateTime(), "effective_until"),
}


def recognises(source: Source, options: ImportOptions) -> bool:
    if options.kind and options.kind not in KIND_OF.values():
        return False
    sheets = _own_sheets(source, options)
    return any(find_header(sheet, ["mrid"]) is not None or _is_empty_export(sheet) for sheet in sheets)


def _own_sheets(source: Source, options: ImportOptions) -> list[Sheet]:
    """Bids and trades have an mrid too. Unless a kind is given, a sheet that is about a resource is another app's."""
    foreign = {folded(name) for name, kind in KINDS.items() if kind not in KIND_OF.values()}

    def is_foreign(sheet: Sheet) -> bool:
        header = find_header(sheet, ["resource"])
        own = find_header(sheet, ["mrid"])
        about_a_resource = header is not None and own in (None, header)
        return about_a_resource or folded(sheet.place.sheet) in foreign or bool(layout_of(sheet, options))

    return [sheet for sheet in source.sheets if options.kind or not is_foreign(sheet)]


def _is_empty_export(sheet: Sheet) -> bool:
    return sheet.is_json and sheet.head == [[]]


def read(sources: Sequence[Source], options: ImportOptions, intake: Intake) -> None:
    for source in sources:
        tables, parts = [], []
        for sheet in _own_sheets(source, options):
            header = find_header(sheet, ["mrid"])
            if header is None:
                if any(not is_empty(cell) for row in sheet.head for cell in row):
                    message = "The sheet has no mrid column, so nothing on it was read."
                    intake.findings.append(warning("file.skipped", message, place=sheet.place))
            elif part := part_on(sheet, header, options):
                parts.append((part, sheet, header))
            else:
                before = len(intake.registrations)
                _read_sheet(sheet, header, options, intake)
                tables.append(intake.registrations[before:])
        if parts:
            _read_parts(parts, list(filter(None, tables)), options, intake)


def part_on(sheet: Sheet, header: int, options: ImportOptions) -> Part | None:
    """A sheet is a part's by its name, unless its columns show a table of resources that happens to be called so."""
    if (part := PARTS.get(folded(sheet.place.sheet))) is None:
        return None
    layouts = (declared_columns(part_sheets.columns(part)), RESOURCE_COLUMNS)
    as_part, as_table = (len(Table(sheet, header, columns, options).positions) for columns in layouts)
    return part if as_part >= as_table else None


def _read_parts(
    sheets: list[tuple[Part, Sheet, int]], tables: list[list[Proposal]], options: ImportOptions, intake: Intake
) -> None:
    """A part's sheet is whole for the workbook's first table: a resource there that has no rows on it has none."""
    owners = defaultdict(list)
    for proposal in chain(*tables):
        owners[proposal.mrid].append(proposal)
    for part, sheet, header in sheets:
        found = part_sheets.read(part, sheet, header, options, intake.findings, range_rule="resource.range")
        if found is None:
            continue
        for mrid, record in found.items():
            if mrid not in owners:
                owners[mrid] = [Proposal(RegisteredResource, mrid, {}, Intent.UPDATE, place=record.place)]
                intake.add(owners[mrid][0])
            if any(proposal.values.get(part.name) for proposal in owners[mrid]):
                message = f"{part.label} is given both here and in a column of {owners[mrid][0].place}. Keep one."
                record.findings.append(error("file.repeated-column", message, field=part.name, place=record.place))
            owners[mrid][0].findings += [finding.about(mrid, finding.place) for finding in record.findings]
            for proposal in owners[mrid]:
                proposal.values |= record.values
        for proposal in chain(*tables[:1]):
            if proposal.mrid not in found:
                proposal.values.setdefault(part.name, None)


def _columns(kind: Kind) -> dict[str, Column]:
    if isinstance(kind, ResourceKind):
        return RESOURCE_COLUMNS
    return declared_columns(kind.columns) | {"kind": column(cim.Text(), "kind")}


def _kind(sheet: Sheet, header: int, options: ImportOptions) -> Kind:
    """The kind that is given, or that the rows or the sheet's name state; or else the one that knows most columns."""
    if options.kind:
        return options.kind
    titles = list(map(folded, sheet.head[header]))
    stated = []
    if "kind" in titles:
        at = titles.index("kind")
        stated = [folded(row[at]) for row in sheet.head[header + 1 :] if at < len(row)]
    for name in (*stated, folded(sheet.place.sheet)):
        if name in REFERENCE_NAMES:
            return REFERENCE_NAMES[name]
    for kind in RESOURCE_KINDS:
        if folded(kind.name) == folded(sheet.place.sheet):
            return kind
    return likeliest_kind(titles, {kind: _names(kind) for kind in (ALL_RESOURCES, *REFERENCE_KINDS)})


def likeliest_kind(titles: Iterable[str], names: Mapping[Kind, Mapping[str, str]]) -> Kind:
    """The kind that knows most of these folded headers; `names` has the column that each header is, by kind.

    Resources win a tie. With no `resource` column, they also win if the other explains no more than it leaves unknown:
    a fleet under its owner's headers is not a table of nodes because one of them is "Type".
    """
    headers = set(titles) - {""}
    best = max((ALL_RESOURCES, *names), key=lambda kind: len(set(map(names[kind].get, headers)) - {None}))
    unexplained = headers - names[ALL_RESOURCES].keys()
    explained = unexplained & names[best].keys()
    return best if "resource" in explained or 2 * len(explained) > len(unexplained) else ALL_RESOURCES


@cache
def _names(kind: Kind) -> dict[str, str]:
    return names_by_header(_columns(kind))


def _read_sheet(sheet: Sheet, header: int, options: ImportOptions, intake: Intake) -> None:
    kind = _kind(sheet, header, options)
    of_resources = isinstance(kind, ResourceKind)
    table = Table(
        sheet,
        header,
        _columns(kind),
        options,
        range_rule="resource.range" if of_resources else "value.range",
        null_is_link=True,
    )
    table_model = _class_shown_by_columns(table) if kind is ALL_RESOURCES else kind.model
    dated: dict[str, bool] = {}
    for record in table.records():
        if intake.lacks(record, "mrid"):
            continue
        values = record.values
        mrid, effective_from = values.pop("mrid"), values.pop("effective_from", None)
        until = values.pop("effective_until", None)
        model = _class_of(record, table_model) if of_resources else _reference_class(record, kind)
        unread = any(finding.field == "effective_from" for finding in record.findings)
        if not (unread or until) and dated.setdefault(mrid, bool(effective_from)) != bool(effective_from):
            message = f"Some rows of {quoted(mrid)} have a date and some have none. Date them all."
            record.findings.append(error("value.required", message, field="effective_from", place=record.place))
        intake.add(
            Proposal(
                model,
                mrid,
                values,
                effective_from=effective_from,
                effective_until=until,
                place=record.place,
                findings=record.findings,
            )
        )
    intake.findings += table.findings
    if not (of_resources or options.kind) and any(each.rule == "file.unknown-column" for each in table.findings):
        message = f"The table was taken for {kind.name}. If it holds something else, give --kind."
        intake.findings.append(warning("file.assumed", message, place=sheet.at(header)))


def _class_with(members: Iterable[str], parent: Any) -> Any:
    """The most general class under `parent` that has all these members; failing that, `parent`."""
    needed = set(members) - {"is_battery", "effective_from", "effective_until", *PERIOD}
    candidates = (parent, *(model for model in RESOURCE_CLASSES.values() if issubclass(model, parent)))
    return next((model for model in candidates if needed <= schema_of(model).members.keys()), parent)


def _class_shown_by_columns(table: Table) -> Any:
    """A table of generators may have the columns of their subclass too, so only a row can show that it is of that."""
    model = _class_with(table.positions, RegisteredResource)
    return model if model.__base__ not in RESOURCE_CLASSES.values() else model.__base__


def _class_of(record: Record, table_model: Any) -> Any:
    name = record.values.pop("resource_class", None)
    if name is None:
        return _class_with(without_blanks(record.values), table_model)
    if folded(name) not in CLASS_NAMES:
        message = f"{quoted(name)} is not one of: {', '.join(RESOURCE_CLASSES)}."
        record.findings.append(error("resource.class", message, field="resource_class", place=record.place))
    return CLASS_NAMES.get(folded(name), table_model)


def _reference_class(record: Record, kind: Kind) -> Any:
    name = record.values.pop("kind", None)
    if name is not None and folded(name) != folded(kind.name):
        message = f"The row is of the kind {quoted(name)}, but the table is read as {kind.name}."
        record.findings.append(error("value.invalid", message, field="kind", place=record.place))
    return kind.model
