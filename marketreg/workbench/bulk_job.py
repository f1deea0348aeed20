"""Makes an edit that was left to the job worker."""

import logging
from contextlib import nullcontext

import pghistory
from django.db import transaction
from django.http import QueryDict
from django.utils import timezone

from marketreg.core.files.options import Progress, silently
from marketreg.core.findings import Forbidden, Refused, error
from marketreg.core.refusals import is_outage
from marketreg.workbench import bulk
from marketreg.workbench.imports import progress
from marketreg.workbench.models import BulkEdit
from resources import queries

ERRORS_KEPT = 50

log = logging.getLogger(__name__)


def run(number: int, *, watched: bool = False) -> None:
    """The request and the edit's new state are committed together, so a second run finds nothing to do."""
    with progress.watching(BulkEdit, number) if watched else nullcontext(silently) as tell:
        waiting = BulkEdit.objects.filter(pk=number, state=BulkEdit.State.SUBMITTING)
        edit = waiting.select_related("user").first()
        if edit is None:
            return
        try:
            with timezone.override(queries.market().zone), pghistory.context(user=edit.user_id):
                _make(edit, tell)
        except Refused as refusal:
            errors = [each for each in refusal.findings if each.is_error] or [error("value.invalid", refusal.detail)]
            kept = [each.as_json() for each in errors[:ERRORS_KEPT]]
            waiting.update(state=BulkEdit.State.REFUSED, errors=kept, error_count=len(errors))
        except Exception as fault:
            if is_outage(fault):
                raise
            log.exception("Bulk edit %s failed.", number)
            waiting.update(state=BulkEdit.State.FAILED)


@transaction.atomic
def _make(edit: BulkEdit, tell: Progress) -> None:
    """Its user's authority is that of now, and not of when the form was sent."""
    tell(f"Reading {len(edit.mrids):,} resources")
    typed, classes = QueryDict(edit.typed), bulk.visible_classes(edit.mrids, edit.user)
    member = bulk.shared_members(set(classes.values()), edit.user).get(typed.get("field", "")) if classes else None
    if member is None or len(classes) < len(edit.mrids):
        raise Forbidden("You may no longer edit this field of all these resources.")
    form = bulk.form_for(member, typed)
    if form.findings:
        raise Refused("The form has errors.", form.findings)
    tell(f"Checking {len(classes):,} resources")
    edit.change_request, left_out = bulk.propose_typed(form, edit.mrids, member, edit.user)
    edit.state, edit.left_out = BulkEdit.State.DONE, sorted(left_out)
    edit.save(update_fields=["state", "left_out", "change_request"])
