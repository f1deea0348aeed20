"""What the home page shows each role."""

from datetime import datetime
from typing import Any

from marketreg.core.admin import sidebar
from marketreg.core.models import Role, User
from marketreg.workbench import outages, quality, trading, versions
from marketreg.workbench.addresses import address
from marketreg.workbench.tiles import Tile
from resources import access, queries
from resources.admin import links
from resources.admin.registrations import count_by_class
from resources.kinds import RESOURCE_KINDS
from resources.models import ApprovalStage
from resources.models.requests import OPEN

ROWS_SHOWN = 6


def decides(user: User) -> bool:
    return user.has_role(*ApprovalStage.objects.values_list("role", flat=True), Role.APPROVER)


def context(user: User, now: datetime) -> dict[str, Any]:
    """A dispatcher has dispatch first. Everyone else has their own work."""
    tiles, lists = _requests(user)
    soon = versions.upcoming(user, now)
    tiles += [
        Tile("Take effect within a week", soon.count(), address("upcoming")),
        Tile("Data-quality problems", quality.worklist(user).count(), address("quality"), "warning"),
    ]
    groups = [
        ("Registration", tiles),
        ("Outages", outages.tiles(user, now)),
        ("Bids", trading.bid_tiles(user, now)),
        ("Dispatch", trading.dispatch_tiles(user, now)),
    ]
    if Role.DISPATCHER in user.roles and not lists:
        groups.reverse()
    groups.append(("The fleet" if access.sees_everything(user) else "Our resources", _fleet(user)))
    return {
        "groups": groups,
        "worklists": [(heading, rows, link) for heading, rows, link in lists if rows],
        "steps": versions.steps(user, list(soon[:ROWS_SHOWN])),
    }


def _requests(user: User) -> tuple[list[Tile], list[Any]]:
    still_open = access.visible_requests(user).filter(status__in=OPEN)
    sets: list[tuple[str, Any, str, str]] = []
    if decides(user):
        sets.append(
            (
                "Waiting for my decision",
                still_open.filter(pk__in=[r.pk for r in queries.queue(user)]),
                "mine",
                "warning",
            )
        )
    if user.has_role(*access.PROPOSERS):
        sets.append(("Returned to me", queries.returned_to(user), "returned", "error"))
        if access.sees_everything(user):
            sets.append(("My open requests", still_open.filter(author=user), "written", ""))
        else:
            sets.append(("Our open requests", still_open, "open", ""))
    tiles, lists = [], []
    for label, requests, turn, tone in sets:
        link = links.request_list(turn=turn)
        tiles.append(Tile(label, requests.count(), link, tone))
        in_order = requests.order_by("submitted_at" if turn == "mine" else "-pk", "pk")
        lists.append((label, in_order.defer("stored_findings").select_related("author")[:ROWS_SHOWN], link))
    if not user.has_role(*access.PROPOSERS):
        tiles.append(Tile("Open requests", still_open.count(), links.request_list(turn="open")))
    return tiles, lists


def _fleet(user: User) -> list[Tile]:
    counts = count_by_class(user)
    return [
        Tile(
            sidebar.plural(kind.model), sum(counts.get(name, 0) for name in kind.classes), sidebar.list_url(kind.model)
        )
        for kind in RESOURCE_KINDS
    ]
