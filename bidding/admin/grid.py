"""The page on which a participant enters a day's bid."""

import re
from datetime import UTC, date, datetime
from functools import partial
from itertools import groupby, pairwise
from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.http import urlencode

from bidding import queries, wording
from bidding.admin import detail
from bidding.admin.sheet import Line, Sheet
from bidding.models import GeneratingBid, InterTieBid, LoadBid, ResourceBid, bid_class_of
from bidding.models.bids import SECTIONS
from bidding.models.enums import Product, Status
from bidding.models.fields import Day
from bidding.models.settings import MOST_SEGMENTS
from bidding.offers import STORED_ENERGY_BOUNDS, TRAPEZIUM, VARYING, Offer, Verdict, part_of, states_its_own
from bidding.operations import intake
from bidding.readers import rows
from bidding.terms import Terms
from bidding.trading_day import DAILY_MARKETS, DAY
from marketreg.core import cim
from marketreg.core.admin.base import RoleAdmin, user_of
from marketreg.core.admin.forms import DeclaredForm, as_typed
from marketreg.core.deliveries import Delivery
from marketreg.core.findings import error, has_errors
from marketreg.core.models import Role
from marketreg.core.schema import Values, schema_of, without_blanks
from resources import access, availability
from resources.admin.links import number_in
from resources.limits import Limits
from resources.models import RegisteredResource
from resources.models.enums import MarketType
from resources.models.products import ProductChoice, terms_of

CHOOSER = cim.detached(
    resource=cim.Identifier(None, verbose_name="Resource"),
    market_type=cim.Choice(choices=MarketType, verbose_name="market"),
    trading_date=Day(),
    product=ProductChoice(choices=Product),
)
ENERGY_COLUMNS = {
    GeneratingBid: ("operating_mode", "minimum_economic_mw", "maximum_economic_mw", "self_sched_mw"),
    LoadBid: ("min_load", "maximum_economic_mw", "self_sched_mw"),
    InterTieBid: ("minimum_economic_mw", "maximum_economic_mw", "self_sched_mw"),
}
RESERVE_COLUMNS = ("maximum_economic_mw", *TRAPEZIUM, "self_sched_mw")
NOT_IN_TERMS = ("resource", "market_type", "start_time", "stop_time", "created_date_time", "product_bids")
INITIAL = "initial_stored_energy"
_ROW_KEY = re.compile(r"([0-9]{1,11})_([0-9]{1,11})-mw_1")


def _next_open_day(terms: Terms, market_type: str) -> date:
    now = timezone.now()
    day = terms.calendar.day_of(now)
    for _ in range(14 if market_type in DAILY_MARKETS else 0):
        bounds = terms.calendar.bounds(day)
        if not (market := terms.market(market_type, bounds[0])) or terms.gate(market, *bounds).closes > now:
            break
        day += DAY
    return day


def page(admin: RoleAdmin, request: HttpRequest) -> HttpResponse:
    user, terms = user_of(request), Terms()
    if not user.has_role(Role.PARTICIPANT):
        raise PermissionDenied
    asked = DeclaredForm(CHOOSER, request.GET)
    choice: Values = {"market_type": MarketType.DAY_AHEAD.value, "product": Product.ENERGY.value} | without_blanks(
        asked.values
    )
    choice.setdefault("trading_date", _next_open_day(terms, choice["market_type"]))
    chooser = DeclaredForm(CHOOSER, values=choice)
    chooser.findings = asked.findings
    start, stop = terms.calendar.bounds(choice["trading_date"])
    owned = RegisteredResource.states.filter(market_participant__mrid__in=access.acts_for(user))
    own = {
        row.mrid: row
        for moment in (stop - DAY / 24, start)
        for row in owned.at(moment).only("mrid", "name", "resource_class")
    }
    own = {mrid: row for mrid, row in sorted(own.items()) if bid_class_of(row.resource_class)}
    context: dict[str, Any] = {
        "chooser": [chooser.row(name) for name in list(CHOOSER)[1:]],
        "own": own.values(),
        "choice": choice,
    }
    if "resource" in choice and not asked.findings:
        if choice["resource"] not in own:
            messages.error(request, "That resource is not one that you can bid for on that day.")
        elif terms.market(choice["market_type"], start) is None:
            messages.error(request, "There is no such market on that day.")
        else:
            entry = Entry(request, terms, choice, bid_class_of(own[choice["resource"]].resource_class))
            if request.method == "POST" and (destination := entry.act()):
                return redirect(destination)
            context |= entry.context()
    return admin.page(request, "bidding/grid.html", "Enter a bid", **context)


class Entry:
    """The grid for one resource, market, day and product. The bid's other products are carried over as they stand."""

    def __init__(self, request: HttpRequest, terms: Terms, choice: Values, model: Any) -> None:
        self.request, self.terms, self.choice, self.model = request, terms, choice, model
        self.user, self.product = user_of(request), choice["product"]
        self.bounds = terms.calendar.bounds(choice["trading_date"])
        self.market = terms.market(choice["market_type"], self.bounds[0])
        self.bases = self._bases()
        self.periods = [period for base in self.bases for period in base.effective_periods()]
        own = [period for period in self.periods if period["product"] == self.product]
        names: tuple[str, ...] = ENERGY_COLUMNS[model] if self.product == Product.ENERGY else RESERVE_COLUMNS
        self.available = availability.read([choice["resource"]], self.bounds, calendar=terms.calendar)[
            choice["resource"]
        ]
        self.storage = next(filter(None, (state.storage for _, state in self.available.states)), None)
        is_bounded = any(name in period for period in own for name in STORED_ENERGY_BOUNDS)
        if is_bounded or (self.storage and self.product == Product.ENERGY):
            names += STORED_ENERGY_BOUNDS
        allowed = getattr(self.market, "max_segments", 1)
        if self.storage and self.product == Product.ENERGY and self.market and self.market.segments_each_way:
            allowed = min(2 * allowed, MOST_SEGMENTS)
        segments = max([allowed, *(len(period.get("points", ())) for period in own)])
        self.sheet = Sheet(names, segments, [self._line(start, stop, own) for start, stop in self._row_times(own)])
        members = {
            name: member
            for name, member in schema_of(model).members.items()
            if member.editable and name not in (*NOT_IN_TERMS, *ENERGY_COLUMNS[model])
        }
        self.slot_of = partial(terms.calendar.slot, choice["market_type"])
        self.base_terms = {
            self.slot_of(base.start): {name: value for name, value in base.values.items() if name != "comment"}
            for base in self.bases
        }
        self.shown_terms = self.base_terms[self.slot_of(self.bases[-1].start)] if self.bases else {}
        if is_open := [self.slot_of(line.start) for line in self.sheet.lines if not line.is_closed]:
            first = self.base_terms.get(min(self.base_terms.keys() & is_open, default=is_open[0]), {})
            self.shown_terms = without_blanks(self.shown_terms | {INITIAL: first.get(INITIAL)})
        data = request.POST if request.method == "POST" else None
        self.form = DeclaredForm(members, data, self.shown_terms, "bid.range")
        self.verdicts: list[Verdict] = []
        self.general: list[Any] = []

    def _bases(self) -> list[Offer]:
        """The bids that it starts from: those that stand, or the revision that `?source=` names."""
        of_day = queries.bids(self.user).filter(
            resource=self.choice["resource"],
            market_type=self.choice["market_type"],
            trading_date=self.choice["trading_date"],
        )
        source = number_in(self.request.GET.get("source", ""))
        named = list(of_day.filter(pk=source)) if source else []
        standing = of_day.filter(state=Status.VALID).exclude(slot_start__in=[bid.slot_start for bid in named])
        return list(queries.offers([*standing.order_by("pk"), *named]).values())

    def _row_times(self, own: list[Values]) -> list[tuple[datetime, datetime]]:
        first, last = self.bounds
        edges = {*self.terms.calendar.steps(self.choice["trading_date"]), last}
        if self.request.method == "POST":
            keys = filter(None, map(_ROW_KEY.fullmatch, self.request.POST))
            edges |= {datetime.fromtimestamp(int(stamp), UTC) for key in keys for stamp in key.groups()}
        else:
            edges |= {period[edge] for period in own for edge in rows.TIMES}
        return list(pairwise(sorted(edge for edge in edges if first <= edge <= last)))

    def _line(self, start: datetime, stop: datetime, own: list[Values]) -> Line:
        line = Line(start, stop, part_of(own, start, stop))
        if self.market and self.choice["market_type"] not in DAILY_MARKETS:
            slot = self.terms.calendar.slot(self.choice["market_type"], start)
            # A row that was sent is judged, so that a gate which closed meanwhile is reported.
            was_sent = f"{line.key}-mw_1" in self.request.POST
            line.is_closed = not was_sent and self.terms.gate(self.market, *slot).closes <= timezone.now()
        return line

    def _terms_before(self, moment: datetime) -> Values:
        return self.base_terms.get(self.slot_of(moment), self.shown_terms)

    def _edited_terms(self) -> Values:
        """The form shows the terms of one bid. Each hourly bid keeps its own, but for those that were edited."""
        edited = {}
        for name, value in self.form.values.items():
            member, pair = self.form.members[name], (value, self.shown_terms.get(name))
            sent, shown = (None if each is None else as_typed(member, each) for each in pair)
            if sent != shown:
                edited[name] = value
        return edited

    def _offers(self) -> list[Offer]:
        self.sheet.fill(self.request.POST)
        given = self.form.values
        # A limit that the terms give is each period's unless the period had one of its own.
        shared = {name for name in VARYING if name in given}
        head = {name: self.choice[name] for name in ("resource", "market_type")}
        records = []
        for line, record in self.sheet.records():
            filled_cells = [name for name, text in line.cells.items() if text]
            if self.product != Product.ENERGY and filled_cells == ["maximum_economic_mw"] and not record.findings:
                # A reserve's maximum alone offers nothing, and may be only the bid's own.
                continue
            taken = {name for name in shared if line.period.get(name) == self._terms_before(line.start).get(name)}
            values = {name: value for name, value in record.values.items() if name not in taken}
            records.append(record._replace(values=values | head | {"product": self.product}))
        offers = rows.offers_of(records, self.terms.calendar, self.model)
        slot_of, edited = self.slot_of, self._edited_terms()
        filled = {slot_of(offer.start): offer for offer in offers}
        is_open = {slot_of(line.start) for line in self.sheet.lines if not line.is_closed}
        for base in self.bases:
            others = [period for period in base.effective_periods() if period["product"] != self.product]
            if others and slot_of(base.start) in is_open:
                offer = filled.setdefault(slot_of(base.start), Offer(self.model, dict(head), []))
                inherited = {
                    name: base.values.get(name)
                    for name in (*shared, *(VARYING if self.product == Product.ENERGY else ()))
                }
                offer.periods += [
                    {n: v for n, v in period.items() if inherited.get(n) != v or states_its_own(period, n)}
                    for period in others
                ]
                offer.places += [offer.place] * len(others)
        for slot, offer in filled.items():
            terms = {name: self._terms_before(slot[0]).get(name) for name in given} | edited
            if slot != min(filled) or INITIAL not in edited:
                # What is stored when one hour begins says nothing of the other hours.
                terms[INITIAL] = self.base_terms.get(slot, {}).get(INITIAL)
            offer.values |= without_blanks(terms)
            offer.values["start_time"] = min(period["start_time"] for period in offer.periods)
            offer.values["stop_time"] = max(period["stop_time"] for period in offer.periods)
            offer.findings += self.form.findings
        return list(filled.values())

    def act(self) -> str | None:
        """Check or submit. Returns where to go next, or None to show the grid again with its findings."""
        submitting = "_submit" in self.request.POST
        if not (offers := self._offers()):
            self.general = [
                (error("bid.curve", "The grid is empty. To withdraw a bid, cancel it on its own page."), "")
            ]
            return None
        self.verdicts = intake.deliver(offers, Delivery.of_request(self.request, trial=not submitting))
        findings = list({repr(each): each for verdict in self.verdicts for each in verdict.findings}.values())
        if submitting and not has_errors(findings):
            new = [verdict for verdict in self.verdicts if verdict.outcome != "unchanged"]
            messages.success(
                self.request, "The bid is valid, and stands." if new else "That is the bid that stands already."
            )
            self._warn_of_emptied_hours(offers)
            if len(self.verdicts) == 1:
                return detail.address(ResourceBid.objects.get(mrid=self.verdicts[0].mrid).pk)
            return f"{self.request.path}?{urlencode(self.choice)}"
        unplaced = [finding for finding in findings if not self.sheet.show(finding, self.product)]
        self.form.findings = [finding for finding in unplaced if finding.field in self.form.members]
        self.general = wording.located(unplaced)
        return None

    def _warn_of_emptied_hours(self, offers: list[Offer]) -> None:
        """An hour that is left empty makes no bid, and so replaces none."""
        emptied = {self.slot_of(line.start) for line in self.sheet.lines if line.period and not line.is_closed}
        emptied -= {self.slot_of(offer.start) for offer in offers}
        if emptied:
            hours = wording.periods_text([dict(zip(rows.TIMES, slot, strict=True)) for slot in sorted(emptied)])
            messages.warning(
                self.request,
                f"Whatever stood for {hours} still stands. To withdraw an hour's bid, cancel it on its own page.",
            )

    def _ranges(self) -> list[tuple[str, Limits]]:
        """What is available through the day, each with its times where it is not the same all day."""
        stretches = self.available.stretches(*self.bounds)
        runs = [(limits, list(run)) for limits, run in groupby(stretches, lambda times: self.available.at(times[0]))]
        return [(wording.span_text(run[0][0], run[-1][1]) if runs[1:] else "", limits) for limits, run in runs]

    def context(self) -> dict[str, Any]:
        term_rows, ranges = self.form.rows(), self._ranges()
        is_daily = self.choice["market_type"] in DAILY_MARKETS
        return {
            "sheet": self.sheet,
            "sections": [
                (s, rows) for s in SECTIONS if (rows := [row for row in term_rows if row["member"].section == s])
            ],
            "terms_open": bool(self.form.findings),
            "general": self.general,
            "verdicts": self.verdicts,
            "failed": [verdict for verdict in self.verdicts if not verdict.is_valid],
            "submitted": "_submit" in self.request.POST,
            "available": ranges,
            "storage": self.storage,
            "goes_both_ways": any((limits.lowest or 0) < 0 for _, limits in ranges),
            "gate": self.terms.gate(self.market, *self.bounds) if self.market and is_daily else None,
            "other_products": sorted(
                {terms_of(p["product"]).name for p in self.periods if p["product"] != self.product}
            ),
        }
