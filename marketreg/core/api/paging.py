"""Cursor paging by any fields. DRF's own needs an ordering that is unique and never null."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from django.db.models import F, Q, QuerySet

from marketreg.core import cim, exact_json
from marketreg.core.findings import Refused, error

DEFAULT_SIZE = 100
LARGEST_SIZE = 1000


@dataclass
class Page:
    rows: list[Any]
    next: str | None
    previous: str | None


def page(
    queryset: QuerySet[Any], ordering: Sequence[str], members: Mapping[str, cim.Member], cursor: str | None, size: int
) -> Page:
    """The last name of `ordering` must be unique. Blanks come last, whichever the direction."""
    names = [name.removeprefix("-") for name in ordering]
    backward, position = _decode(cursor, ordering, [members[name] for name in names]) if cursor else (False, None)
    descending = [name.startswith("-") != backward for name in ordering]
    nullable = [not members[name].required for name in names]
    if position:
        queryset = queryset.filter(_beyond(names, descending, nullable, position, blanks_first=backward))
    order = []
    for name, down, may_be_blank in zip(names, descending, nullable, strict=True):
        blanks = {"nulls_first" if backward else "nulls_last": True} if may_be_blank else {}
        order.append(F(name).desc(**blanks) if down else F(name).asc(**blanks))
    keyed = queryset.annotate(**{f"sort_key_{index}": F(name) for index, name in enumerate(names)})
    if keyed.query.selected:
        # Named tuples do not gain what is annotated after they are asked for.
        keyed = keyed.values_list(*keyed.query.selected, named=True)
    rows = list(keyed.order_by(*order)[: size + 1])
    more = len(rows) > size
    rows = rows[:size][::-1] if backward else rows[:size]

    def cursor_at(index: int, wanted: bool, back: bool) -> str | None:
        if not (wanted and rows):
            return None
        keys = [getattr(rows[index], f"sort_key_{number}") for number in range(len(names))]
        return base64.urlsafe_b64encode(exact_json.dumps([back, list(ordering), keys])).decode()

    return Page(rows, cursor_at(-1, backward or more, False), cursor_at(0, more if backward else bool(position), True))


def _decode(cursor: str, ordering: Sequence[str], members: list[cim.Member]) -> tuple[bool, list[Any]]:
    try:
        backward, made_for, keys = exact_json.loads(base64.urlsafe_b64decode(cursor))
        if made_for == list(ordering):
            return bool(backward), [member.parse(key) for member, key in zip(members, keys, strict=True)]
    except (ValueError, TypeError):
        pass
    message = "The cursor is not one that this list gave. Follow `next` and `previous` as they are."
    raise Refused(message, [error("value.invalid", message, field="cursor")])


def _beyond(
    names: list[str], descending: list[bool], nullable: list[bool], position: list[Any], *, blanks_first: bool
) -> Q:
    beyond, level = Q(pk__in=[]), Q()
    for name, down, may_be_blank, value in zip(names, descending, nullable, position, strict=True):
        blank = Q(**{f"{name}__isnull": True})
        if value is not None:
            further = Q(**{f"{name}__{'lt' if down else 'gt'}": value})
            beyond |= level & (further | blank if may_be_blank and not blanks_first else further)
        elif blanks_first:
            beyond |= level & ~blank
        level &= blank if value is None else Q(**{name: value})
    return beyond
