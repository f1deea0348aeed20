"""The supply stack, the must-offer report and default bids."""

from decimal import Decimal
from itertools import accumulate
from typing import Any

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from bidding import queries, stack
from bidding.admin import detail, drawing
from bidding.models import ResourceBid
from bidding.models.fields import Day
from bidding.operations import must_offer as generated_bids
from bidding.terms import Terms
from bidding.trading_day import DAY
from marketreg.core import cim
from marketreg.core.admin.base import RoleAdmin, user_of
from marketreg.core.admin.charts import Series, chart
from marketreg.core.admin.questions import asked
from marketreg.core.findings import error
from resources import access, plants
from resources.models import RegisteredGenerator
from resources.models.enums import MarketType
from resources.outages.queries import derates
from resources.timeline import Registration

STACK = cim.detached(
    at=cim.DateTime(None, "Any time in the hour.", verbose_name="time"),
    market_type=cim.Choice(None, "Blank: real time where it has energy.", choices=MarketType, verbose_name="market"),
)
BLOCKS_DRAWN = 1000
MUST_OFFER = cim.detached(trading_date=Day())
DEFAULT = cim.detached(
    resource=cim.Identifier(None, "A generator's mrid.", verbose_name="Generator"),
    as_of=cim.DateTime(None, "Blank for now."),
)


def supply_stack(admin: RoleAdmin, request: HttpRequest) -> HttpResponse:
    generated_bids.generate()
    user = user_of(request)
    form = asked(STACK, request, at=Terms().calendar.floor(timezone.now()))
    periods = stack.sellers(user, form.values["at"], form.values.get("market_type"))
    blocks = stack.supply_stack(periods, plants.plants_at(form.values["at"]))
    totals = list(accumulate(block.mw for block in blocks))
    lowest = min(Decimal(0), next((block.price for block in blocks if block.price is not None), Decimal(0)))
    corners: dict[bool, list[Any]] = {True: [], False: []}
    rows = list(zip(blocks, totals, strict=True))
    # The curve only rises, so a long one keeps its shape when drawn from a sample of its blocks.
    for block, total in rows[: -1 : len(rows) // BLOCKS_DRAWN + 1] + rows[-1:]:
        price = lowest if block.price is None else block.price
        corners[block.price is None] += [(total - block.mw, price, block.resource), (total, price, block.resource)]
    series = [Series("Self-scheduled", corners[True], colour="amber"), Series("Offered", corners[False])]
    page: Any = Paginator(rows, 100).get_page(request.GET.get("page"))
    page.object_list = [(block, total, detail.address(periods[block.resource]["bid"])) for block, total in page]
    return admin.page(
        request,
        "bidding/stack.html",
        "Supply stack",
        form=form,
        chart=chart(
            "stack", "Price against cumulative MW. The table has the figures.", "Cumulative MW", "$/MWh", series
        ),
        page=page,
        total=totals[-1] if totals else None,
        is_whole=access.sees_everything(user),
    )


def must_offer(admin: RoleAdmin, request: HttpRequest) -> HttpResponse:
    generated_bids.generate()
    terms = Terms()
    form = asked(MUST_OFFER, request, trading_date=terms.calendar.day_of(timezone.now()) + DAY)
    report = queries.must_offer_report(user_of(request), form.values["trading_date"], terms)
    report.sort(key=lambda row: ("Missing", "Partial", "Generated", "Unavailable", "Offered").index(row["coverage"]))
    page = Paginator(report, 200).get_page(request.GET.get("page"))
    ids = dict(ResourceBid.objects.filter(mrid__in=[row["bid"] for row in page]).values_list("mrid", "pk"))
    rows = [row | {"link": row["bid"] and detail.address(ids[row["bid"]])} for row in page]
    bounds = terms.calendar.bounds(form.values["trading_date"])
    market = terms.market(MarketType.DAY_AHEAD, bounds[0])
    gate = market and terms.gate(market, *bounds)
    return admin.page(
        request, "bidding/must_offer.html", "Must-offer report", form=form, rows=rows, page=page, gate=gate
    )


def default_bid(admin: RoleAdmin, request: HttpRequest) -> HttpResponse:
    form = asked(DEFAULT, request)
    context: dict[str, Any] = {}
    if mrid := form.values.get("resource"):
        moment = form.values.get("as_of") or timezone.now()
        unit = detail.registration_at(request, mrid, moment)
        if unit and Registration(unit).is_a(RegisteredGenerator):
            default = queries.default_bid_of(
                unit, Terms(), moment, derates=derates([mrid], (moment, moment)).get(mrid, ())
            )
            drawn = drawing.offer_chart(None, detail.limits_at(unit, moment), default)
            context = {"unit": unit, "default": default, "chart": drawn}
        else:
            form.findings.append(error("bid.resource", "There is no such generator at that time.", field="resource"))
    return admin.page(request, "bidding/default_bid.html", "Default bids", form=form, **context)
