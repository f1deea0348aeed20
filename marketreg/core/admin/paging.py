"""Pages of lists that are long, and whose rows are wide."""

from typing import Any

from django.core.paginator import Page, Paginator
from django.db.models import QuerySet

FEW = 2000


class KeysFirst(Paginator):
    """Sorts and skips only the rows' keys, and then reads the rows of the page."""

    object_list: Any

    def page(self, number: Any) -> Page[Any]:
        page: Any = super().page(number)
        page.object_list = self.object_list.filter(pk__among=list(page.object_list.values_list("pk", flat=True)))
        return page


def searched_once(rows: QuerySet[Any], found: QuerySet[Any]) -> QuerySet[Any]:
    """What a search of the rows `found`. If they are few, counting them and paging them will not search again."""
    keys = list(found.order_by().values_list("pk", flat=True)[: FEW + 1])
    return found if len(keys) > FEW else rows.filter(pk__among=keys)
