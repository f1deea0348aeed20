"""The breaches of a period, with a run of like ones as one entry."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from dispatch import rules
from dispatch.breaches import judging
from dispatch.breaches.judging import Found
from dispatch.breaches.reading import OWN_DOTS, Reader, rows_of
from dispatch.breaches.series import Series
from dispatch.operations import figures
from marketreg.core import cim
from marketreg.core.schema import Values
from marketreg.core.senders import Who
from resources import access
from resources.models import Resource, ResourceVersion

RULES = sorted([*rules.ON_RECEIPT, rules.RAMP_RULE, *judging.RULES])
COLUMNS = cim.detached(
    resource=cim.Identifier(None, "The resource that was instructed.", verbose_name="Resource"),
    market_participant=cim.Identifier(None, "Whose it was at the time.", verbose_name="Participant"),
    rule=cim.Text(None, "The rule's id."),
    instruction_time=cim.DateTime(None, "The time of the run's first target in the period."),
    last_instruction_time=cim.DateTime(None, "The time of its last."),
    instructions=cim.Count(None, "How many targets the run has."),
    message=cim.Text(None, "What was found of the first."),
)
NARROWING = cim.detached(
    resource=cim.Identifier(None, "Only this resource.", verbose_name="Resource"),
    market_participant=cim.Identifier(None, "Only this participant's.", verbose_name="Participant"),
    rule=cim.Choice(None, "Only this rule.", choices=[(rule, rule) for rule in RULES]),
)


@dataclass(slots=True)
class Entry:
    resource: str
    market_participant: str | None
    rule: str
    instruction_time: datetime
    last_instruction_time: datetime
    instructions: int
    message: str


def entries(series: Series, found: Iterable[Found]) -> Iterator[Entry]:
    """An entry goes on growing after it is given, so take them all before reading any."""
    runs: dict[tuple[str | None, str, str], Entry] = {}
    for mrid, rule, (time, cause, message, follows, _) in found:
        owner = series.targets[series.index_of(time)].market_participant_id
        run = runs.get((owner, rule, cause))
        if run and run.last_instruction_time == follows:
            run.last_instruction_time, run.instructions = time, run.instructions + 1
        else:
            runs[owner, rule, cause] = Entry(mrid, owner, rule, time, time, 1, message)
            yield runs[owner, rule, cause]


def report(
    user: Who,
    start: datetime,
    stop: datetime,
    *,
    resource: str | None = None,
    market_participant: str | None = None,
    rule: str | None = None,
) -> list[Values]:
    """Of the targets after `start` and up to `stop`, by resource and time."""
    owners = None if access.sees_everything(user) else access.acts_for(user)
    if market_participant:
        owners = frozenset({market_participant}) if owners is None else owners & {market_participant}
    resources = Resource.objects.filter(mrid=resource) if resource else Resource.objects.all()
    if owners is not None:
        ever_owned = ResourceVersion.objects.filter(superseded_at=None, registration__market_participant__among=owners)
        resources = resources.filter(pk__in=ever_owned.values("resource"))
    within = f"SELECT instruction_time {OWN_DOTS} AND instruction_time > first AND instruction_time <= last ORDER BY 1"
    with figures.without_jit():
        whole = dict.fromkeys(resources.values_list("mrid", flat=True), (start, stop))
        ends = rows_of(whole, f"SELECT ({within} LIMIT 1), ({within} DESC LIMIT 1)")
    periods = {mrid: (first, last) for [(mrid, first, last)] in ends.values() if first}
    listed = [
        entry
        for series, found in judging.over(periods, Reader())
        for entry in entries(series, found)
        if (owners is None or entry.market_participant in owners) and rule in (None, entry.rule)
    ]
    listed.sort(key=lambda entry: (entry.resource, entry.instruction_time, entry.rule))
    return [{name: getattr(entry, name) for name in COLUMNS} for entry in listed]


def tally(rows: Iterable[Values], column: str) -> list[tuple[str | None, int]]:
    """How many entries each resource, participant or rule has, the most first."""
    return Counter(row[column] for row in rows).most_common()
