"""Pages for the audit log, tokens and webhooks."""

from marketreg.core.admin import sidebar
from marketreg.operating.admin import accounts, audit, tokens, webhooks  # noqa: F401 (they register their pages)
from marketreg.operating.models import AuditEntry, Delivery, Token, Webhook

sidebar.add("Operations", 95, dict.fromkeys([AuditEntry, Token, Webhook, Delivery]), collapsed=True)
