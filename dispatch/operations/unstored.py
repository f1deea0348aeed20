"""The instructions and readings that a dry run would have stored so far."""

from collections.abc import Collection, Iterable, Iterator
from datetime import datetime

from dispatch.intervals import LATEST
from marketreg.core.schema import Values, without_blanks
from marketreg.core.trials import Trial, UnstoredRows


def keep(trial: Trial, kind: str, time: str, rows: Iterable[Values], received_at: datetime) -> None:
    """`time` names the member that places a row in time."""
    kept: Iterable[Values] = (without_blanks(values) | {"received_at": received_at, "figures": None} for values in rows)
    trial.part(UnstoredRows).put(kind, ((row["resource"], row[time], str(row.get("binding")), row) for row in kept))


def between(
    trial: Trial | None, kind: str, mrids: Collection[str], first: datetime, last: datetime
) -> Iterator[Values]:
    """Both ends are included. There are none unless this is a dry run."""
    return trial.part(UnstoredRows).find(kind, mrids, (first, last)) if trial else iter(())


def last_before(trial: Trial | None, kind: str, mrid: str, moment: datetime, most: int) -> list[Values]:
    return trial.part(UnstoredRows).last_before(kind, mrid, moment, most) if trial else []


def has_later(trial: Trial | None, kind: str, mrid: str, moment: datetime) -> bool:
    return any(values["instruction_time"] > moment for values in last_before(trial, kind, mrid, LATEST, 1))
