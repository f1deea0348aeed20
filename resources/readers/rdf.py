"""CIM RDF/XML."""

from collections.abc import Sequence

from marketreg.core.files.options import ImportOptions
from marketreg.core.files.rdf.reading import Reader, holds
from marketreg.core.files.sources import Source
from resources.kinds import KIND_OF, REFERENCE_KINDS, ResourceKind
from resources.proposals import Proposal
from resources.readers import network_model
from resources.readers.intake import Intake

TITLE = "CIM RDF/XML"

REFERENCE_MODELS = [kind.model for kind in REFERENCE_KINDS]
RESOURCE_MODELS = [model for model, kind in KIND_OF.items() if isinstance(kind, ResourceKind)]


def recognises(source: Source, options: ImportOptions) -> bool:
    graph = source.graph
    if graph is None or (options.kind and options.kind not in KIND_OF.values()):
        return False
    return (graph.is_whole and not graph.objects) or holds(graph, list(KIND_OF)) or network_model.is_part_of_one(graph)


def read(sources: Sequence[Source], options: ImportOptions, intake: Intake) -> None:
    for source in sources:
        for models, range_rule in ((REFERENCE_MODELS, "value.range"), (RESOURCE_MODELS, "resource.range")):
            reader = Reader.among(source, sources, range_rule=range_rule)
            for model, record in reader.records(models):
                if not intake.lacks(record, "mrid"):
                    mrid = record.values.pop("mrid")
                    intake.add(Proposal(model, mrid, record.values, place=record.place, findings=record.findings))
            intake.findings += reader.findings
    # Beside registered resources, a network model's units are the same plant again.
    if not any(holds(source.graph, RESOURCE_MODELS) for source in sources):
        network_model.read(sources, intake)
