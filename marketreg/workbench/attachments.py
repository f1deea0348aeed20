"""Keeps a file with a change request."""

from django.db import transaction

from marketreg.core.findings import Refused
from marketreg.core.models import User
from marketreg.core.values import quoted
from marketreg.workbench.models import Attachment
from resources.models import ChangeRequest
from resources.operations import drafting


@transaction.atomic
def attach(request: ChangeRequest, name: str, content: bytes, *, user: User) -> Attachment:
    """It counts as a comment: it is in the discussion and the audit log, and voids no approval."""
    if not content:
        raise Refused(f"{quoted(name)} is empty.")
    if len(content) > Attachment.MOST_MIB * 2**20:
        raise Refused(f"{quoted(name)} is over {Attachment.MOST_MIB} MiB. Attach a smaller file.")
    request = drafting.remark(request, user=user, comment=f"Attached {name}")
    if not request.is_open:
        raise Refused(f"{request} is {request.status.lower()}, so nothing more can be attached.")
    if Attachment.objects.filter(request=request).count() >= Attachment.MOST_PER_REQUEST:
        raise Refused(f"{request} has {Attachment.MOST_PER_REQUEST} attachments, which is the most.")
    return Attachment.objects.create(request=request, name=name, size=len(content), content=content, user=user)
