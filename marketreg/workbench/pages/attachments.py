"""Files that go with a change request."""

import io
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST

from marketreg.core.admin.base import user_of
from marketreg.core.findings import Refused
from marketreg.core.models import EVERYONE
from marketreg.workbench import attachments
from marketreg.workbench.models import Attachment
from marketreg.workbench.pages.frame import download, for_roles
from resources import access
from resources.admin import links


@for_roles(*access.COMMENTERS)
@require_POST
def attach(request: HttpRequest, number: int) -> HttpResponse:
    subject = get_object_or_404(access.visible_requests(user_of(request)), pk=number)
    try:
        if (file := request.FILES.get("file")) is None:
            raise Refused("Choose a file to attach.")
        attachments.attach(subject, str(file.name), file.read(), user=user_of(request))
        messages.success(request, "The file is attached.")
    except Refused as refusal:
        messages.error(request, refusal.detail)
    return redirect(links.request_page(subject.pk))


@for_roles(*EVERYONE)
def attachment(request: HttpRequest, number: int) -> Any:
    found = get_object_or_404(Attachment, pk=number, request__in=access.visible_requests(user_of(request)))
    return download(io.BytesIO(found.content), found.name)
