"""The audit log as a kind, which gives it filters, search and exports."""

from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from marketreg.core import cim
from marketreg.core.models import STAFF, Role
from marketreg.core.schema import schema_of
from marketreg.core.senders import Sender, Who
from marketreg.operating.kinds import PlainKind
from marketreg.operating.models import AuditEntry

# Only an admin reads about accounts, here as elsewhere.
ACCOUNT_SUBJECTS = ("user", "affiliation", "token", "authenticator", "single sign-on", "webhook")


class AuditKind(PlainKind):
    search_fields = ("user", "operator", "action", "subject", "record", "reason", "changes", "details", "request_id")
    filtered = schema_of(AuditEntry).fields
    shown = cim.detached(
        changes=cim.Document("Each field's `before` and `after`. A secret's are `withheld`.", {"type": "object"}),
        details=cim.Document("What else is known, such as a comment or a file's hash.", {"type": "object"}),
    )

    def visible(self, user: Who, *, as_of: datetime | None = None, known_at: datetime | None = None) -> QuerySet[Any]:
        reader = Sender.of(user)
        if reader.has_role(Role.ADMIN):
            return AuditEntry.objects.all()
        if reader.has_role(*STAFF):
            return AuditEntry.objects.exclude(subject__in=ACCOUNT_SUBJECTS)
        return AuditEntry.objects.none()


AUDIT_LOG = AuditKind("audit-log", AuditEntry).register()
