"""Instructions, with their batches, and readings in RDF/XML."""

from collections.abc import Iterator

from dispatch.kinds import BATCH_ROLE, CONFORMANCE_PROPERTY, DERIVED_PROPERTY, OF_BATCH
from dispatch.models import DotInstruction, InstructionClearingDOT
from dispatch.readers.table import KINDS
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.rdf import reading
from marketreg.core.files.rdf.graph import Node
from marketreg.core.files.sources import Source
from marketreg.core.files.tables import Record
from marketreg.core.schema import unreadable
from marketreg.core.values import BadValue


def holds(source: Source, kind: str, options: ImportOptions) -> bool:
    return options.kind in (None, KINDS[kind]) and reading.holds(source.graph, [KINDS[kind].model])


def read(source: Source, kind: str, report: Report) -> Iterator[Record]:
    reader, model = reading.Reader.among(source, [source]), KINDS[kind].model
    batches: dict[Node, Record] = {}
    for node, _ in reading.objects_of(reader.graph, [model]):
        record = reader.record(node, model)
        if model is DotInstruction:
            try:
                _add_batch(reader, node, record, batches)
            except BadValue as problem:
                record.findings.append(unreadable("clearing", problem, "value.range"))
        yield record
    report.findings += reader.findings


def _add_batch(reader: reading.Reader, node: Node, record: Record, batches: dict[Node, Record]) -> None:
    record.values["derived"] = reader.text(node, DERIVED_PROPERTY)
    # An export has it, and it is always worked out again.
    reader.text(node, CONFORMANCE_PROPERTY)
    linked = reader.across(node, BATCH_ROLE, "InstructionClearingDOT", "DotInstruction")
    if len(linked) > 1:
        raise BadValue(f"It is in {len(linked)} batches; it can be in one.")
    for each in linked:
        batch = batches.get(each) or batches.setdefault(each, reader.record(each, InstructionClearingDOT))
        record.values.update({name: batch.values.get(name) for name in OF_BATCH})
        record.findings.extend(batch.findings)
        if record.values.get("binding") is None:
            record.values["binding"] = batch.values.get("binding")
