"""Whose a resource was at a time. It is looked up, not stored, so a backdated sale needs no rows rewritten."""

from typing import Any

from django.db.models import Q, QuerySet

from resources.models import ResourceVersion


def versions_at(moment: Any) -> QuerySet[Any]:
    """`moment` may be an expression."""
    begun, not_ended = Q(valid_from=None) | Q(valid_from__lte=moment), Q(valid_to=None) | Q(valid_to__gt=moment)
    return ResourceVersion.objects.filter(begun, not_ended, superseded_at=None)
