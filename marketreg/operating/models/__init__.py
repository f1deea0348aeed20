from marketreg.operating.models.audit import AuditEntry
from marketreg.operating.models.counters import Metric, RateCount
from marketreg.operating.models.feed import Event, FeedClock
from marketreg.operating.models.jobs import FailedJob, JobFault
from marketreg.operating.models.tokens import Token
from marketreg.operating.models.webhooks import Attempt, Delivery, Webhook

__all__ = [
    "Attempt",
    "AuditEntry",
    "Delivery",
    "Event",
    "FailedJob",
    "FeedClock",
    "JobFault",
    "Metric",
    "RateCount",
    "Token",
    "Webhook",
]
