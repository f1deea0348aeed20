"""E-mail to a participant whose standing bids have been cut."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from django.conf import settings
from django.db.models import Q
from django.urls import reverse

from bidding import wording
from bidding.signals import BidCut
from marketreg.core.models import User
from marketreg.core.values import show_time
from marketreg.workbench.notices import send_mail
from resources import access, queries

BIDS_NAMED = 20


def notify(*, cuts: Sequence[BidCut], cause: str, **signal: Any) -> None:
    """One message to each person who acts for the owner of any of the bids."""
    by_owner: dict[str, list[BidCut]] = defaultdict(list)
    for cut in cuts:
        if cut.bid.market_participant_id:
            by_owner[cut.bid.market_participant_id].append(cut)
    related = Q(affiliations__participant__mrid__in=by_owner) | Q(
        affiliations__participant__coordinator__market_participant__mrid__in=by_owner
    )
    jobs: list[Any] = []
    market = queries.market().name
    for person in User.objects.filter(related, is_active=True).exclude(email="").distinct().order_by("email"):
        if own := [cut for owner in sorted(access.acts_for(person)) for cut in by_owner.get(owner, ())]:
            resources = sorted({cut.bid.resource_id for cut in own})
            named = resources[0] if len(resources) == 1 else f"{len(resources)} resources"
            subject = " ".join(f"[{market}] Bids for {named} are held to what is available".split())
            jobs.append({"to": person.email, "subject": subject, "body": _body(own, cause)})
    if jobs:
        send_mail.batch_defer(*jobs)


def _body(cuts: Sequence[BidCut], cause: str) -> str:
    lines = [f"{cause}, these bids offer more than is available. They still stand."]
    for bid, findings in cuts[:BIDS_NAMED]:
        lines += ["", f"{bid.resource_id}, {bid.market_type} bid from {show_time(bid.start_time)}"]
        lines += [f"{where}: {finding.message}" for finding, where in wording.located(findings)]
        if settings.PUBLIC_URL:
            lines.append(settings.PUBLIC_URL + reverse("admin:bidding_resourcebid_change", args=[bid.pk]))
    if len(cuts) > BIDS_NAMED:
        lines += ["", f"And {len(cuts) - BIDS_NAMED} more."]
    return "\n".join(lines) + "\n"
