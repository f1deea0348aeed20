"""A resource on one page."""

from decimal import Decimal
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from marketreg.core import cim
from marketreg.core.admin.base import user_of
from marketreg.core.admin.display import shown, shown_linked
from marketreg.core.admin.questions import asked
from marketreg.core.models import EVERYONE
from marketreg.core.schema import Schema, Values
from marketreg.core.values import plain
from marketreg.workbench import outages, outlook, quality, trading, versions
from marketreg.workbench.pages.frame import for_roles, page, resource_of
from resources import access, batteries, queries
from resources.admin.curves import curve_chart, is_curve
from resources.timeline import START_OF_TIME, schema_for

WHEN = cim.detached(as_of=cim.DateTime(None, "Blank for now.", verbose_name="as of"))
KEY_FIGURES = (
    *("market_participant", "pnode", "aggregate_node", "mkt_connectivity_node", "unit_type", "fuel_source"),
    *("direction", "energy_product_type", "distributed_resource_type", "combined_cycle_operating_mode"),
    *("combined_cycle_plant", "minimum_operating_limit", "maximum_operating_limit", "maximum_consumption"),
    *("nameplate_capacity", "rated_energy", "minimum_stored_energy", "charge_efficiency", "discharge_efficiency"),
    *("min_pumping_level", "max_pumping_level"),
    *("energy_up_ramp_rate", "energy_down_ramp_rate", "min_on_time", "min_off_time", "cold_start_time"),
    *("min_load_cost", "operating_maintenance_cost", "dispatchable", "must_offer_flag"),
)
KEY_PARTS = ("seasonal_limits", "transitions")
VERSIONS_SHOWN = 30


@for_roles(*EVERYONE)
def overview(request: HttpRequest) -> HttpResponse:
    state, user, now = resource_of(request), user_of(request), timezone.now()
    form = asked(WHEN, request)
    as_of = form.values.get("as_of")
    moment = as_of or max(now, state.valid_from or now)
    standing = list(versions.of_resource(user, state.mrid).filter(superseded_at=None).order_by("-valid_to"))
    held = [each for each in standing if (each.valid_from or START_OF_TIME) <= moment]
    viewed = [each for each in held[:1] if each.valid_to is None or moment < each.valid_to]
    steps = versions.steps(user, list(dict.fromkeys([*standing[:VERSIONS_SHOWN], *viewed])))
    step = next((each for each in steps if each.version in viewed), None)
    schema = schema_for(state.resource_class)
    return page(
        request,
        "resource",
        str(state),
        state=state,
        noun=schema.model._meta.verbose_name,
        as_of=as_of,
        when=form.row("as_of"),
        now=now,
        viewed=step,
        steps=steps,
        older=len(standing) - len(steps),
        pending=queries.pending_requests(user, state.mrid).defer("stored_findings").select_related("author"),
        warnings=[] if as_of else quality.worklist(user).filter(mrid=state.mrid),
        may_propose=user.has_role(*access.PROPOSERS),
        **(_described(schema, step.values) if step else {}),
        outlook=outlook.of_resource(user, state.mrid, moment),
        **outages.of_resource(user, state.mrid, now),
        **trading.of_resource(user, state.mrid, as_of or now),
    )


def _described(schema: Schema, unit: Values) -> dict[str, Any]:
    curves = [member for name, member in schema.members.items() if name in unit and is_curve(member)]
    # A word that is no literal of the unit type is shown as it is.
    described = unit | {"unit_type": batteries.LABEL} if batteries.is_battery(unit) else unit
    return {
        "unit": unit,
        "parts": [
            (schema.parts[name].label, shown(schema.parts[name], unit[name])) for name in KEY_PARTS if name in unit
        ],
        "figures": [
            (schema.members[name].label, shown_linked(schema.members[name], described[name]))
            for name in KEY_FIGURES
            if name in described
        ],
        "range": _operating_range(unit),
        "curves": [(part, curve_chart(part.name, part, {"": unit}), shown(part, unit[part.name])) for part in curves],
    }


def _operating_range(unit: Values) -> dict[str, Any] | None:
    """Where its limits and forbidden regions lie, in per cent of a scale that takes in zero."""
    low, high = unit.get("minimum_operating_limit", Decimal(0)), unit.get("maximum_operating_limit")
    if high is None or low == high:
        return None
    start = min(low, Decimal(0))

    def stretch(first: Decimal, last: Decimal) -> dict[str, str]:
        left, width = (f"{100 * length / (high - start):.2f}" for length in (first - start, last - first))
        return {"left": left, "width": width, "text": f"{plain(first)} to {plain(last)} MW"}

    regions = [stretch(region["low_mw"], region["high_mw"]) for region in unit.get("forbidden_regions", ())]
    return {"whole": stretch(low, high), "regions": regions, "start": plain(start), "end": plain(high)}
