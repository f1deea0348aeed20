"""What a change request does, field by field, worked out in the database however large it is."""

from decimal import Decimal
from typing import Any, NamedTuple

from django.db import connection

from marketreg.core import cim, exact_json
from marketreg.core.schema import Part
from resources.kinds import ALL_RESOURCES

BY_FIELD = """
SELECT field.key, count(*), count(*) FILTER (WHERE field.value = 'null'),
    min(brief COLLATE "C"), max(brief COLLATE "C"),
    min(figure), max(figure), sum(coalesce(figure, 0) - coalesce(old_figure, 0))
FROM resources_resourcechange AS change, jsonb_each(change.after) AS field, LATERAL (
    SELECT CASE WHEN jsonb_typeof(field.value) IN ('string', 'boolean') THEN field.value::text END AS brief,
        CASE WHEN jsonb_typeof(field.value) = 'number' THEN field.value::numeric END AS figure,
        CASE WHEN jsonb_typeof(change.before -> field.key) = 'number' THEN (change.before -> field.key)::numeric END
            AS old_figure
) AS typed
WHERE change.request_id = %s
GROUP BY field.key
"""


class FieldSummary(NamedTuple):
    name: str
    label: str
    changes: int
    cleared: int
    new_values: str
    # For power, which can be added up across resources.
    net: str


def by_field(request_id: int) -> list[FieldSummary]:
    with connection.cursor() as cursor:
        cursor.execute(BY_FIELD, [request_id])
        found = {name: figures for name, *figures in cursor.fetchall()}
    return [_summary(member, *found[name]) for name, member in ALL_RESOURCES.columns.items() if name in found]


def _summary(
    member: cim.Member, changes: int, cleared: int, first: Any, last: Any, low: Any, high: Any, net: Decimal
) -> FieldSummary:
    if cleared == changes:
        values = ""
    elif low is not None:
        values = member.show(low) if low == high else f"{member.typed(low)} to {member.show(high)}"
    elif first is not None and first == last and not isinstance(member, Part):
        values = member.show(member.parse(exact_json.loads(first)))
    else:
        values = "See each change"
    total = f"{'+' if net > 0 else ''}{member.show(net)}" if isinstance(member, cim.ActivePower) else ""
    return FieldSummary(member.name, member.label, changes, cleared, values, total)
