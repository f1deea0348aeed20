"""Sets the clock that the product reads."""

from contextlib import contextmanager
from datetime import UTC, datetime
from unittest import mock

from django.utils import timezone


@contextmanager
def running_from(moment):
    """Within this, `timezone.now()` counts on from that moment, even where it is an argument's default."""
    shift = datetime.fromisoformat(moment) - datetime.now(UTC)

    class Shifted(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) + shift

    with mock.patch.object(timezone, "datetime", Shifted):
        yield
