"""What dispatch needs to know of a registration, read without the rest of it. Limits are in `resources.limits`."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from bidding import ramping
from dispatch.breaches.terms import UNIT_FIELDS, UnitTerms
from dispatch.ramps import Ramp, Region
from marketreg.core.schema import Values, without_blanks
from resources import availability
from resources.availability import Availability
from resources.models import CombinedCycleConfiguration, RegisteredGenerator, RegisteredResource, ResourceVersion
from resources.models.curves import RampRateCurve, StartUpTimeCurve
from resources.models.parts import ForbiddenRegion, Transition
from resources.timeline import START_OF_TIME
from resources.unstored import UnstoredRegistry

GENERATOR_FIELDS = ("energy_up_ramp_rate", "energy_down_ramp_rate", "ramp_curve_type")
# The way from a version to each class's own fields.
_JOINS: dict[type, str] = {
    CombinedCycleConfiguration: "registration__registeredgenerator__combinedcycleconfiguration",
    RegisteredGenerator: "registration__registeredgenerator",
    RegisteredResource: "registration",
}
PATHS = {
    **{
        name: f"{_JOINS[CombinedCycleConfiguration._meta.get_field(name).model]}__{name}"
        for name in sorted(UNIT_FIELDS)
    },
    **{name: f"registration__{name}" for name in ("resource_class", "registration_status", "market_participant")},
    **{name: f"registration__registeredgenerator__{name}" for name in GENERATOR_FIELDS},
    "combined_cycle_plant": "registration__registeredgenerator__combinedcycleconfiguration__combined_cycle_plant",
}


@dataclass(frozen=True, slots=True)
class Envelope:
    """Whose a resource is and how it is registered to move, from `start` on."""

    start: datetime
    resource_class: str
    # None before the resource's first version.
    status: str | None
    participant: str | None
    combined_cycle_plant: str | None
    regions: Sequence[Region]
    up: Ramp
    down: Ramp
    terms: UnitTerms

    @classmethod
    def of(cls, unit: Values, start: datetime = START_OF_TIME) -> "Envelope":
        regions = tuple(
            Region(region["low_mw"], region["high_mw"], region.get("cross_time"))
            for region in unit.get("forbidden_regions", ())
        )
        return cls(
            start,
            unit["resource_class"],
            unit.get("registration_status"),
            unit.get("market_participant"),
            unit.get("combined_cycle_plant"),
            regions,
            Ramp.of(ramping.registered_steps(unit, upward=True), regions),
            Ramp.of(ramping.registered_steps(unit, upward=False), regions),
            UnitTerms.of(unit),
        )

    @property
    def is_load(self) -> bool:
        return self.resource_class == "RegisteredLoad"


class Envelopes:
    """Each resource's envelopes through time. It reads a resource once, however many batches ask for it."""

    def __init__(self, unstored: UnstoredRegistry | None = None) -> None:
        self.unstored = unstored or UnstoredRegistry()
        # The latest first. An unknown resource has none.
        self.known: dict[str, list[Envelope]] = {}

    def learn(self, mrids: Collection[str]) -> None:
        if not (new := set(mrids) - self.known.keys()):
            return
        versions = ResourceVersion.objects.filter(superseded_at=None, resource__mrid__among=new)
        rows = list(versions.values_list("resource__mrid", "valid_from", "registration", *PATHS.values()))
        parts: dict[int, Values] = defaultdict(lambda: defaultdict(list))
        for name, model, fields in (
            ("forbidden_regions", ForbiddenRegion, ("low_mw", "high_mw", "cross_time")),
            ("ramp_rate_curves", RampRateCurve, ("ramp_rate_type", "condition", "points")),
            ("transitions", Transition, ("to_configuration",)),
        ):
            entries = model.objects.filter(registration__among={row[2] for row in rows}).order_by("pk")
            for entry in entries.values("registration", *fields):
                parts[entry["registration"]][name].append(entry)
        curves = StartUpTimeCurve.objects.filter(registration__among={row[2] for row in rows})
        for state, points in curves.values_list("registration", "points"):
            parts[state]["start_up_time_curve"] = {"points": points}
        self.known |= {mrid: [] for mrid in new}
        for mrid, start, state, *cells in sorted(rows, key=lambda row: row[1] or START_OF_TIME):
            unit = without_blanks(dict(zip(PATHS, cells, strict=True))) | parts.get(state, {})
            self._add(mrid, unit, start or START_OF_TIME)
        for mrid, timeline in self.unstored.timelines_of(new).items():
            self.known[mrid] = []
            for span in timeline.spans:
                self._add(mrid, span.values, span.start)

    def _add(self, mrid: str, unit: Values, start: datetime) -> None:
        """In the order of time."""
        if start > START_OF_TIME and not self.known[mrid]:
            unregistered = {name: unit.get(name) for name in ("resource_class", "market_participant")}
            self.known[mrid].append(Envelope.of(unregistered))
        self.known[mrid].insert(0, Envelope.of(unit, start))

    def at(self, mrid: str, moment: datetime) -> Envelope | None:
        for envelope in self.known[mrid]:
            if envelope.start <= moment:
                return envelope
        return None

    def availability(self, mrids: Collection[str], during: tuple[datetime, datetime]) -> dict[str, Availability]:
        """Their limits through a period, with the registrations and outages that a dry run has not stored."""
        found = availability.read(mrids, during)
        for mrid, timeline in self.unstored.timelines_of(mrids).items():
            found[mrid] = Availability.of(timeline, found[mrid].derates, found[mrid].calendar)
        for mrid in self.unstored.outages.keys() & found.keys():
            found[mrid] = replace(found[mrid], derates=self.unstored.derates_of(mrid, found[mrid].derates))
        return found
