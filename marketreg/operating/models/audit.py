from django.db import models

from marketreg.core import cim
from marketreg.core.audit import immutable
from marketreg.core.exact_json import ExactJSONField


@immutable
class AuditEntry(models.Model):
    """Something that somebody did. Names are kept as they were then."""

    at = cim.DateTime(None, "When it was done.", required=True, db_index=True, verbose_name="when")
    user = cim.Text(None, "Who did it. Blank for the server's operator, and before a sign-in.", db_index=True)
    operator = cim.Text(None, "The system account that ran the command.")
    action = cim.Text(None, "What was done, such as created, approved or signed in.", required=True)
    subject = cim.Text(None, "The sort of thing that it was done to, such as user or resource.", required=True)
    record = cim.Text(None, "Which one: its mrid, name or number.", max_length=500, db_index=True)
    reason = cim.LongText(None, "Why, where that was said.", max_length=None)
    changes = ExactJSONField(null=True)
    details = ExactJSONField(null=True)
    request_id = cim.Text(None, "The X-Request-ID of the call, as in the server's log.")
    address = cim.Text(None, "The network address that the call came from.")
    token = cim.Text(None, "How the API token that was used begins.")

    class Meta:
        verbose_name = "audit entry"
        verbose_name_plural = "audit log"

    def __str__(self) -> str:
        return f"Entry {self.pk}"
