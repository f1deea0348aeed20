"""What dispatch needs to know of a registration, read without the rest of it."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from bidding import ramping
from marketreg.core.schema import Values, without_blanks
from resources.models import ResourceVersion
from resources.models.curves import RampRateCurve
from resources.models.parts import ForbiddenRegion
from resources.timeline import START_OF_TIME
from resources.unstored import UnstoredRegistry

GENERATOR_FIELDS = (
    "minimum_operating_limit",
    "maximum_operating_limit",
    "energy_up_ramp_rate",
    "energy_down_ramp_rate",
    "ramp_curve_type",
)
PATHS = {
    **{name: f"registration__{name}" for name in ("resource_class", "registration_status", "market_participant")},
    **{name: f"registration__registeredgenerator__{name}" for name in GENERATOR_FIELDS},
    "maximum_consumption": "registration__registeredload__maximum_consumption",
}


@dataclass(slots=True)
class Envelope:
    """The bounds within which a resource is registered to run, from `start` on."""

    start: datetime
    resource_class: str
    # None before the resource's first version.
    status: str | None
    participant: str | None
    lowest: Decimal | None
    highest: Decimal | None
    regions: list[tuple[Decimal, Decimal]]
    up: list[ramping.Step]
    down: list[ramping.Step]
    fastest_up: Decimal | None
    fastest_down: Decimal | None

    @classmethod
    def of(cls, unit: Values, start: datetime = START_OF_TIME) -> "Envelope":
        up, down = (ramping.registered_steps(unit, upward=upward) for upward in (True, False))
        is_load = unit["resource_class"] == "RegisteredLoad"
        return cls(
            start,
            unit["resource_class"],
            unit.get("registration_status"),
            unit.get("market_participant"),
            Decimal(0) if is_load else unit.get("minimum_operating_limit"),
            unit.get("maximum_consumption" if is_load else "maximum_operating_limit"),
            [(region["low_mw"], region["high_mw"]) for region in unit.get("forbidden_regions", ())],
            up,
            down,
            *(max([step.rate for step in steps]) if steps else None for steps in (up, down)),
        )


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
            ("forbidden_regions", ForbiddenRegion, ("low_mw", "high_mw")),
            ("ramp_rate_curves", RampRateCurve, ("ramp_rate_type", "points")),
        ):
            entries = model.objects.filter(registration__among={row[2] for row in rows}).order_by("pk")
            for entry in entries.values("registration", *fields):
                parts[entry["registration"]][name].append(entry)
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
