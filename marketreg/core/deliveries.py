"""A delivery: who sent a write, when it arrived, and whether it has come before. All are fixed on arrival.

One rule orders the deliveries of every kind: none replaces what was stored by one that arrived after it. A file that
comes again keeps the place in that order that it had when it first came, unless it brings a new reason.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from enum import Enum
from typing import Any, Self

from django.utils import timezone

from marketreg.core.findings import Finding, Place, error, warning
from marketreg.core.models import Receipt, Repeat, User
from marketreg.core.senders import Sender, Who
from marketreg.core.trials import Trial
from marketreg.core.values import show_time

Clock = Callable[[], datetime]
# The key under which the web server notes when a request had arrived whole.
RECEIVED_AT = "marketreg.received_at"


class Overtaken(Enum):
    """Why a delivery leaves a stored record alone. Each value ends the id of a rule."""

    REPEAT = "repeated"
    SINCE_PREVIEW = "conflict"
    WHILE_WAITING = "overtaken"

    def finding(self, prefix: str, what: str, stored_at: datetime, **where: Any) -> Finding:
        """`what` names the record or field, as the start of a sentence."""
        rule, changed = f"{prefix}.{self.value}", f"{what} was changed at {show_time(stored_at)}"
        if self is Overtaken.REPEAT:
            advice = "It is left alone. To put it back, send this again with a new reason."
            return warning(rule, f"{changed}, after this was first sent. {advice}", **where)
        if self is Overtaken.SINCE_PREVIEW:
            advice = "It is left alone. Send the file again to see what it would do now."
            return error(rule, f"{changed}, after the preview. {advice}", **where)
        return warning(rule, f"{changed}, after this arrived. The later change stands.", **where)


class _Repeats:
    """When other deliveries first came, by the times at which they came again. Files that come together share one."""

    def __init__(self) -> None:
        self.first_came: dict[datetime, datetime] = {}
        self._read_since: datetime | None = None

    def came_after(self, stored_at: datetime, since: datetime) -> bool:
        """Whether the delivery that arrived at `stored_at` first came after `since`."""
        if stored_at <= since:
            return False
        if self._read_since is None or since < self._read_since:
            stored = Repeat.objects.filter(received_at__gt=since).values_list("received_at", "first_received_at")
            self.first_came.update(stored)
            self._read_since = since
        return self.first_came.get(stored_at, stored_at) > since


@dataclass(frozen=True, kw_only=True)
class Delivery:
    sender: Sender
    received_at: datetime
    reason: str = ""
    # A hash by which it is known if it comes again. A call that is meant afresh each time, such as a bid, has none.
    fingerprint: str | None = None
    # When it first came, if it is a repeat.
    first_received_at: datetime | None = None
    # Whether it has come before, and now brings a new reason.
    is_renewed: bool = False
    # When its sender was shown what it would do.
    previewed_at: datetime | None = None
    # Set for a dry run, a preview or a check, which takes no lock and writes nothing.
    trial: Trial | None = None
    # Files that came together, by name. Each is a delivery of its own.
    files: tuple[tuple[str, "Delivery"], ...] = ()
    # How long after the first of those it counts as arriving.
    turn: timedelta = timedelta()
    # For a sheet, how much of that is after its file's own arrival.
    turn_in_file: timedelta = timedelta()
    clock: Clock = timezone.now
    repeats: _Repeats = field(repr=False, compare=False, default_factory=_Repeats)
    _by_name: dict[str | None, "Delivery"] = field(init=False, repr=False, compare=False, default_factory=dict)

    def __post_init__(self) -> None:
        if self.first_received_at:
            self.repeats.first_came[self.received_at] = self.first_received_at
        # Of two files of one name, a record's place cannot tell which it is from. The older undoes less.
        for name, file in sorted(self.files, key=lambda pair: pair[1].cut_off, reverse=True):
            self._by_name[name] = file

    @classmethod
    def now(cls, who: Who, clock: Clock = timezone.now, *, reason: str | None = None, trial: bool = False) -> Self:
        """One that arrives as it is made."""
        return cls(
            sender=Sender.of(who),
            received_at=clock(),
            reason=reason or "",
            trial=Trial() if trial else None,
            clock=clock,
        )

    @classmethod
    def of_request(cls, request: Any, *, reason: str | None = None, trial: bool = False) -> Self:
        """It arrived when it reached the server, however long it has since waited for a thread."""
        if not isinstance(request.user, User):
            raise TypeError("Nobody is signed in.")
        return replace(cls.now(request.user, reason=reason, trial=trial), received_at=arrival_of(request))

    @property
    def is_trial(self) -> bool:
        return self.trial is not None

    @property
    def cut_off(self) -> datetime:
        """It may replace whatever was stored up to this time."""
        return min(filter(None, (self.first_received_at, self.previewed_at, self.received_at)))

    def overtaken_by(self, stored_at: datetime) -> Overtaken | None:
        """Whether it must leave alone a record whose own delivery arrived at that time."""
        if self.first_received_at and self.repeats.came_after(stored_at, self.first_received_at):
            return Overtaken.REPEAT
        came_with_it = self.received_at - self.turn <= stored_at <= self.received_at
        # A time that is yet to come is from a clock that runs ahead, and shows nothing about the order.
        if came_with_it or stored_at <= (self.previewed_at or self.received_at) or stored_at > self.clock():
            return None
        return Overtaken.SINCE_PREVIEW if self.previewed_at else Overtaken.WHILE_WAITING

    def at(self, place: Place) -> "Delivery":
        """That of the file in which a record stood."""
        return self._by_name.get(place.file, self)

    def later_by(self, steps: int) -> Self:
        """Files and sheets that came together count as arriving in turn, so that a later one corrects an earlier."""
        step, first = timedelta(microseconds=steps), self.first_received_at
        return replace(
            self, received_at=self.received_at + step, first_received_at=first and first + step, turn=self.turn + step
        )

    def of_sheet(self, number: int) -> Self:
        return replace(self.later_by(number), turn_in_file=timedelta(microseconds=number))

    def known_by(self, fingerprint: str, earlier: Mapping[str, datetime] | None = None) -> Self:
        """`earlier` is its entry in `receipts`, where that has been read already."""
        earlier = receipts([fingerprint])[fingerprint] if earlier is None else earlier
        is_renewed = bool(earlier and self.reason and self.reason not in earlier)
        first = None if is_renewed else earlier.get(self.reason) or max(earlier.values(), default=None)
        return replace(self, fingerprint=fingerprint, first_received_at=first, is_renewed=is_renewed)

    def remember(self) -> None:
        """Call in the first transaction that takes any of it, so that one which is interrupted is known too."""
        for _, file in self.files:
            file.remember()
        if self.first_received_at:
            repeat = Repeat(received_at=self.received_at, first_received_at=self.first_received_at)
            Repeat.objects.bulk_create([repeat], ignore_conflicts=True)
        elif self.fingerprint:
            arrived = self.received_at - self.turn_in_file
            receipt = Receipt(fingerprint=self.fingerprint, reason=self.reason, received_at=arrived)
            Receipt.objects.bulk_create([receipt], ignore_conflicts=True)


def arrival_of(request: Any) -> datetime:
    return request.META.get(RECEIVED_AT) or timezone.now()


def receipts(fingerprints: Iterable[str]) -> dict[str, dict[str, datetime]]:
    """For each fingerprint, when it first came with each reason."""
    found: dict[str, dict[str, datetime]] = {fingerprint: {} for fingerprint in fingerprints}
    if found:
        for receipt in Receipt.objects.filter(fingerprint__in=found):
            found[receipt.fingerprint][receipt.reason] = receipt.received_at
    return found
