"""The registry's kinds."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any

from django.db.models import QuerySet

from marketreg.core import cim
from marketreg.core.kinds import Kind
from marketreg.core.schema import Values, without_blanks
from marketreg.core.senders import Who
from resources import access, batteries, models, queries
from resources.timeline import schema_for

PERIOD = cim.detached(
    valid_from=cim.DateTime(None, "When this state began to hold. Blank for the start of time.", editable=False),
    valid_to=cim.DateTime(None, "When it stops holding. Blank if no later state is recorded.", editable=False),
)


class ResourceKind(Kind):
    """Registrations of a class and its subclasses. Each record has all the members of its own class."""

    search_fields = (
        *Kind.search_fields,
        "market_participant__mrid",
        "market_participant__name",
        "pnode__mrid",
        "former_references__name",
    )
    dated = True
    in_cim = True
    parts_on_sheets = True

    def cim_objects(self, record: Values) -> Iterable[tuple[Any, Any, Values]]:
        return [(models.RESOURCE_CLASSES[record["resource_class"]], record["mrid"], record)]

    @cached_property
    def classes(self) -> list[str]:
        return [name for name, model in models.RESOURCE_CLASSES.items() if issubclass(model, self.model)]

    @cached_property
    def columns(self) -> dict[str, cim.Member]:
        schemas = [schema_for(kind) for kind in self.classes]
        stored = {name: member for schema in schemas for name, member in schema.members.items()}
        return stored | PERIOD | {name: member for schema in schemas for name, member in schema.served_with.items()}

    @cached_property
    def comparable(self) -> dict[str, cim.Member]:
        return self.schema.fields | PERIOD | self.schema.served_with

    def annotated(self, states: QuerySet[Any]) -> QuerySet[Any]:
        """With the members that are worked out, so that they can be filtered and ordered by."""
        return states.annotate(is_battery=batteries.in_query()) if "is_battery" in self.comparable else states

    def visible(self, user: Who, *, as_of: datetime | None = None, known_at: datetime | None = None) -> QuerySet[Any]:
        return access.narrow(self.annotated(self.model.states.at(as_of, known_at)), user, "market_participant")

    def slim(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return queryset.values_list("pk", "mrid", "resource_class", *queryset.query.annotation_select, named=True)

    def records(self, rows: Sequence[Any]) -> list[Values]:
        states = queries.states((row.pk, row.resource_class) for row in rows)
        records = [schema_for(row.resource_class).whole(states[row.pk]) for row in rows]
        for record, row in zip(records, rows, strict=True):
            record["valid_from"], record["valid_to"] = row.valid_from, row.valid_to
            if "unit_type" in record:
                record["is_battery"] = batteries.is_battery(record)
        return records


class ReferenceKind(Kind):
    heading = "Reference data"
    in_cim = True

    @cached_property
    def columns(self) -> dict[str, cim.Member]:
        return self.schema.members | self.schema.served_with

    def records(self, rows: Sequence[Any]) -> list[Values]:
        return [self.schema.whole(without_blanks(record)) | {"kind": self.name} for record in super().records(rows)]

    def visible(self, user: Who, *, as_of: datetime | None = None, known_at: datetime | None = None) -> QuerySet[Any]:
        return access.visible_references(self.model, user)


ALL_RESOURCES = ResourceKind("resources", models.RegisteredResource)
RESOURCE_KINDS = (
    ResourceKind("generators", models.RegisteredGenerator),
    ResourceKind("loads", models.RegisteredLoad),
    ResourceKind("interties", models.RegisteredInterTie),
    ResourceKind("distributed-resources", models.RegisteredDistributedResource),
    ResourceKind("combined-cycle-configurations", models.CombinedCycleConfiguration),
)
# Each after those that it links to, which is the order that an import takes them in.
REFERENCE_KINDS = (
    ReferenceKind("participants", models.MarketParticipant),
    ReferenceKind("scheduling-coordinators", models.SchedulingCoordinator),
    ReferenceKind("adjacent-ca-sets", models.AdjacentCASet),
    ReferenceKind("host-control-areas", models.HostControlArea),
    ReferenceKind("sub-control-areas", models.SubControlArea),
    ReferenceKind("pnodes", models.Pnode),
    ReferenceKind("aggregate-nodes", models.AggregateNode),
    ReferenceKind("connectivity-nodes", models.MktConnectivityNode),
    ReferenceKind("fuel-regions", models.FuelRegion),
    ReferenceKind("scheduling-points", models.SchedulingPoint),
    ReferenceKind("local-reliability-areas", models.LocalReliabilityArea),
    ReferenceKind("energy-price-indexes", models.EnergyPriceIndex),
    ReferenceKind("resource-groups", models.ResourceGroup),
    ReferenceKind("combined-cycle-plants", models.CombinedCyclePlant),
    ReferenceKind("energy-markets", models.EnergyMarket),
    ReferenceKind("domains", models.Domain),
    ReferenceKind("time-series", models.TimeSeries),
)
KIND_OF = {kind.model: kind.register() for kind in (ALL_RESOURCES, *RESOURCE_KINDS, *REFERENCE_KINDS)}
