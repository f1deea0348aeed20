"""Sets an installation up: its tables, its market's settings, its tokens."""

from datetime import time
from typing import Any

from django.core.management import call_command
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor

from marketreg.core.findings import Conflict
from marketreg.core.models import Role, User
from marketreg.operating import database
from marketreg.operating.access import tokens
from resources.models import ApprovalStage, LeadTime, MarketProfile, Resource
from resources.models.sections import COSTS
from resources.signals import market_set_up

# Starting points, not any operator's tariff.
PRESETS: dict[str, dict[str, Any]] = {
    "us": {"name": "US market", "time_zone": "America/Los_Angeles", "day_start": time(0), "currency": "USD"},
    "nem": {"name": "NEM market", "time_zone": "Australia/Brisbane", "day_start": time(4), "currency": "AUD"},
}


def is_ready() -> bool:
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes()) and MarketProfile.objects.exists()


def initialise(preset: str | None = None) -> MarketProfile:
    if not is_ready():
        call_command("migrate", verbosity=0, interactive=False)
    database.equip()
    return set_up_market(preset)


@transaction.atomic
def set_up_market(preset: str | None = None) -> MarketProfile:
    """Leaves an existing market's settings alone. Another preset is taken only while nothing is registered."""
    market = MarketProfile.objects.first()
    if market and preset in (None, market.preset):
        market_set_up.send(MarketProfile, preset=market.preset, afresh=False)
        return market
    if market and Resource.objects.exists():
        raise Conflict(
            f"This market began with the preset {market.preset}, and has resources. Edit its settings in the admin."
        )
    if market is None:
        LeadTime.objects.create(business_days=0)
        ApprovalStage.objects.create(name="Approval", role=Role.APPROVER)
        ApprovalStage.objects.create(
            name="Cost review", role=Role.MONITOR, position=2, sections=[COSTS.key], covers_new_resources=False
        )
    market = MarketProfile(preset=preset or "us", **PRESETS[preset or "us"])
    market.save()
    market_set_up.send(MarketProfile, preset=market.preset, afresh=True)
    return market


def new_token(user: User) -> str:
    return tokens.issue(user)[1]
