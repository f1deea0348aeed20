"""What the workbench adds to other apps' pages.

The theme loads every tag library while it is itself being imported, so this one imports no admin module.
"""

from datetime import timedelta
from typing import Any

from django import template
from django.urls import reverse
from django.utils import timezone

from marketreg.core.findings import Finding
from marketreg.core.values import typed_time
from marketreg.workbench import addresses, affected
from marketreg.workbench.models import Attachment
from resources import access
from resources.models import ChangeRequest, ResourceVersion
from resources.operations.approval import MOST_CHECKED_ON_SIGHT

BIDS_SHOWN = 15

register = template.Library()
register.filter(addresses.overview)
register.simple_tag(addresses.address)


def _page(resource_class: str, state_id: int, view: str) -> str:
    return reverse(f"admin:resources_{resource_class.lower()}_{view}", args=[state_id])


@register.filter
def form_page(state: Any) -> str:
    return _page(state.resource_class, state.pk, "change")


@register.filter
def history_page(state: Any) -> str:
    return _page(state.resource_class, state.pk, "history")


@register.filter
def as_of_page(version: ResourceVersion) -> str:
    """The overview, at a time when this version holds."""
    moment = version.valid_from or (version.valid_to and version.valid_to - timedelta(seconds=1))
    return addresses.overview(version.resource.mrid, as_of=moment and typed_time(moment))


@register.filter
def mending_page(entry: Any) -> str:
    """The field that an entry of the worklist is about."""
    return f"{_page(entry.resource_class, entry.registration_id, 'change')}#field-{entry.field}"


@register.simple_tag
def export_links(changelist: Any) -> list[tuple[str, str]]:
    opts, query = changelist.opts, changelist.get_query_string()
    return [
        (title, reverse("workbench:export", args=[opts.app_label, opts.model_name, form]) + query)
        for form, title in addresses.export_formats(changelist.model_admin).items()
    ]


@register.inclusion_tag("workbench/attachments.html", takes_context=True)
def attachments(context: Any, subject: ChangeRequest) -> dict[str, Any]:
    return {
        "subject": subject,
        "files": Attachment.objects.filter(request=subject).defer("content").select_related("user"),
        "may_attach": subject.is_open and context["user"].has_role(*access.COMMENTERS),
        "most": Attachment.MOST_MIB,
    }


@register.inclusion_tag("workbench/affected_bids.html", takes_context=True)
def affected_bids(context: Any, subject: ChangeRequest, findings: list[Finding]) -> dict[str, Any]:
    user = context["user"]
    if subject.is_open and not access.sees_everything(user):
        return {}
    invalidated = affected.invalidated(user, subject, findings)
    cut = affected.cut(user, subject, findings)
    open_bids = affected.open_bids(user, subject.changes.values("mrid"), timezone.now())
    return {
        "subject": subject,
        "open_count": open_bids.count() if subject.is_open else 0,
        "is_whole": subject.change_count <= MOST_CHECKED_ON_SIGHT
        or (context["may_decide"] and context["page"].number == 1),
        "count": invalidated.count(),
        "bids": invalidated[:BIDS_SHOWN],
        "cut_count": cut.count(),
        "cut": cut[:BIDS_SHOWN],
    }
