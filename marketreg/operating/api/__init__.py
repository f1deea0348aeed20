"""Routes for the feed, the audit log, tokens and webhooks."""

from marketreg.core.api.views import Router
from marketreg.operating.api import audit, feed, tokens, webhooks
from marketreg.operating.audit.kind import AUDIT_LOG


def add_routes(router: Router) -> None:
    router.register("events", feed.EventEndpoint, basename="events")
    router.register("snapshot", feed.SnapshotEndpoint, basename="snapshot")
    audit.AuditEndpoint.serve(router, AUDIT_LOG)
    tokens.TokenEndpoint.serve(router, tokens.TOKENS)
    webhooks.WebhookEndpoint.serve(router, webhooks.WEBHOOKS)
    webhooks.DeliveryEndpoint.serve(router, webhooks.DELIVERIES)
