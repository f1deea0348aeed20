"""The page of one bid: its findings, its periods, a chart, and how it differs from another revision."""

from datetime import datetime
from itertools import pairwise
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.http import urlencode

from bidding import queries, wording
from bidding.admin import drawing
from bidding.models import Cancellation, GeneratingBid, ProductBid, ResourceBid
from bidding.models.enums import Status
from bidding.models.fields import Day
from bidding.offers import STORED_ENERGY_BOUNDS, TRAPEZIUM, VARYING, Offer, part_of
from bidding.operations import lifecycle
from bidding.terms import Terms
from bidding.trading_day import DAY
from marketreg.core import cim
from marketreg.core.admin.base import RoleAdmin, user_of
from marketreg.core.admin.display import shown
from marketreg.core.admin.forms import DeclaredForm
from marketreg.core.deliveries import Delivery
from marketreg.core.findings import Refused
from marketreg.core.schema import Values, schema_of
from resources import access, availability
from resources import queries as registry
from resources.limits import Limits
from resources.models import RegisteredResource
from resources.models.products import product_names, terms_of

ACTIONS = cim.detached(
    first_day=Day(None, "Such as 2026-03-01."),
    last_day=Day(None, "Blank for one day."),
    comment=cim.LongText(None, "Kept with the cancellation."),
)
PERIOD_COLUMNS = ("self_sched_mw", "self_sched_type", "curve_style", *VARYING, *STORED_ENERGY_BOUNDS)


def address(bid_id: int) -> str:
    return reverse("admin:bidding_resourcebid_change", args=[bid_id])


def registration_at(request: HttpRequest, mrid: str, moment: Any) -> Values:
    """What was registered then, if the user may see it."""
    states = access.narrow(RegisteredResource.states.at(moment), user_of(request), "market_participant")
    return next(iter(registry.states(states.filter(mrid=mrid).values_list("pk", "resource_class")).values()), {})


def limits_at(unit: Values, moment: datetime) -> Limits:
    """For what `registration_at` gave. A user who may not see the registration sees no limits either."""
    if not unit:
        return Limits(None, None)
    return availability.read([unit["mrid"]], (moment, moment))[unit["mrid"]].at(moment)


def page(admin: RoleAdmin, request: HttpRequest, bid: Any) -> HttpResponse:
    user = user_of(request)
    form = DeclaredForm(ACTIONS, request.POST if request.method == "POST" else None)
    if form.is_bound and not form.findings and _act(request, bid, form.values):
        return redirect(address(bid.pk))
    in_slot = queries.bids(user).filter(
        resource=bid.resource_id, market_type=bid.market_type, slot_start=bid.slot_start
    )
    revisions = list(in_slot.select_related("submitted_by").order_by("-revision_number"))
    earlier = next((each for each in revisions if each.revision_number < bid.revision_number), None)
    other = next((each for each in revisions if str(each.pk) == request.GET.get("against")), earlier)
    offers = queries.offers([bid, *([other] if other and other != bid else [])])
    offer = offers[bid.pk]
    order = list(product_names())
    periods = sorted(
        offer.effective_periods(), key=lambda period: (order.index(period["product"]), period["start_time"])
    )
    chosen = next((n for n in range(len(periods)) if str(n) == request.GET.get("period")), 0)
    unit = registration_at(request, bid.resource_id, periods[chosen]["start_time"])
    default = queries.default_bid_of(unit, Terms(), bid.start_time) if unit and offer.model is GeneratingBid else None
    fields = schema_of(ProductBid).fields
    columns = [fields[name] for name in PERIOD_COLUMNS if any(name in period for period in offer.periods)]
    is_own = bid.market_participant_id in access.acts_for(user)
    grid = {"resource": bid.resource_id, "market_type": bid.market_type, "trading_date": bid.trading_date}
    if bid.state != Status.VALID:
        grid["source"] = bid.pk
    return admin.page(
        request,
        "bidding/bid.html",
        str(bid),
        original=bid,
        findings=wording.located(queries.findings([bid])[bid.pk]),
        facts=[
            (member.label, shown(member, offer.values[name]))
            for name, member in _own_members(offer)
            if name in offer.values
        ],
        columns=columns,
        rows=[_row(period, columns) for period in periods],
        has_trapezium=any(name in period for period in periods for name in TRAPEZIUM),
        chosen=chosen,
        chart=drawing.offer_chart(periods[chosen], limits_at(unit, periods[chosen]["start_time"]), default),
        trapezium=drawing.trapezium_chart(periods[chosen]),
        revisions=revisions,
        other=other,
        differences=differences(offers[other.pk], offer) if other else [],
        cancellation=Cancellation.objects.filter(bid=bid).select_related("user").first(),
        form=form,
        action_rows={row["member"].name: row for row in form.rows()},
        is_own=is_own,
        may_cancel=is_own and bid.status == Status.VALID,
        revise=f"{reverse('admin:bidding_enter')}?{urlencode(grid)}",
    )


def _own_members(offer: Offer) -> list[tuple[str, cim.Member]]:
    in_heading = ("resource", "market_type", "start_time", "stop_time", "product_bids")
    return [
        (name, member)
        for name, member in schema_of(offer.model).members.items()
        if member.editable and name not in in_heading
    ]


def _row(period: Values, columns: list[Any]) -> Values:
    return {
        "product": terms_of(period["product"]).name,
        "time": wording.span_text(period["start_time"], period["stop_time"]),
        "curve": wording.curve_text(period.get("points")),
        "trapezium": wording.trapezium_text(period),
        "cells": [field.show(period[field.name]) if field.name in period else "" for field in columns],
    }


def differences(old: Offer, new: Offer) -> list[tuple[str, Any, Any]]:
    """What differs, as (where, before, after). Periods are compared over time, however each bid divides it."""
    found: list[tuple[str, Any, Any]] = [
        (member.label, shown(member, before, beside=after), shown(member, after, beside=before))
        for name, member in _own_members(new)
        if name not in VARYING and (before := old.values.get(name)) != (after := new.values.get(name))
    ]
    fields = schema_of(ProductBid).fields
    sides = old.effective_periods(), new.effective_periods()
    affected: dict[tuple[str, str, str, str], list[Values]] = {}
    for product, product_name in product_names().items():
        own = [[period for period in side if period["product"] == product] for side in sides]
        for start, stop in pairwise(
            sorted({p[edge] for side in own for p in side for edge in ("start_time", "stop_time")})
        ):
            pair = [part_of(side, start, stop) for side in own]
            for name in ("points", *PERIOD_COLUMNS, *TRAPEZIUM):
                if pair[0].get(name) != pair[1].get(name):
                    show = wording.curve_text if name == "points" else fields[name].show
                    was, now = (show(period[name]) if name in period else "blank" for period in pair)
                    label = "Curve" if name == "points" else fields[name].label
                    affected.setdefault((product_name, label, was, now), []).append(
                        {"start_time": start, "stop_time": stop}
                    )
    return found + [
        (f"{label}: {product}, {wording.periods_text(times)}", was, now)
        for (product, label, was, now), times in affected.items()
    ]


def _act(request: HttpRequest, bid: ResourceBid, given: Values) -> bool:
    user, delivery = user_of(request), Delivery.of_request(request)
    try:
        if "_cancel" in request.POST:
            lifecycle.cancel(bid, user=user, comment=given.get("comment") or "", delivery=delivery)
            messages.success(request, "The bid is cancelled.")
            return True
        first: Any = given.get("first_day")
        count = ((given.get("last_day") or first) - first).days + 1 if first else 0
        days = [first + offset * DAY for offset in range(min(count, 100))]
        verdicts = lifecycle.copy(bid, days, user=user, delivery=delivery)
    except Refused as refusal:
        messages.error(request, refusal.detail)
        return False
    for verdict in verdicts:
        day = Terms().calendar.day_of(verdict.offer.start) if verdict.offer.is_placed else "Not copied"
        if verdict.is_valid:
            messages.success(request, f"{day}: revision {verdict.revision_number} stands.")
        else:
            messages.error(request, f"{day}: {next(each.message for each in verdict.findings if each.is_error)}")
    return True
