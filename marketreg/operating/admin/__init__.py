"""Pages for the audit log, tokens, webhooks and failed jobs."""

from marketreg.core.admin import sidebar
from marketreg.operating.admin import accounts, audit, jobs, tokens, webhooks  # noqa: F401 (they register their pages)
from marketreg.operating.models import AuditEntry, Delivery, FailedJob, Token, Webhook

sidebar.add("Operations", 95, dict.fromkeys([AuditEntry, Token, Webhook, Delivery, FailedJob]), collapsed=True)
