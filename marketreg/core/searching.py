"""Finds a word in a record's own fields, and in those of the records that it is related to."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from django.db.models import CharField, Q


def having_word(model: Any, paths: Iterable[str], word: str) -> Q:
    """The condition that one of these paths holds the word, in any case."""
    beyond = defaultdict(list)
    for path in paths:
        name, _, rest = path.partition("__")
        beyond[name].append(rest)
    found = Q()
    for name, rests in beyond.items():
        field = model._meta.get_field(name)
        if rests == [""]:
            found |= Q(**{f"{name}__{_lookup(field, word)}": word})
        elif field.many_to_one and rests == [field.target_field.name]:
            # The link's own column holds it.
            found |= Q(**{f"{name}__{rests[0]}__{_lookup(field.target_field, word)}": word})
        else:
            # A join would search a linked record again for each row that names it, and repeat a row for each part.
            related = field.related_model._base_manager.filter(having_word(field.related_model, rests, word))
            found |= Q(**{f"{name}__in": related}) if field.many_to_one else Q(pk__in=related.values(field.field.name))
    return found


def _lookup(field: Any, word: str) -> str:
    """Changing the case of each row's text is most of the work, and a number has no case."""
    caseless = word.isascii() and word.lower() == word.upper()
    return "contains" if caseless and isinstance(field, CharField) else "icontains"
