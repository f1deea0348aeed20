"""Finds a word in a record's own fields, and in those of the records that it is related to."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from django.db.models import CharField, Lookup, Q, TextField

_ACCENTS = "[\u0300-\u036f]"
# Letters whose stroke Unicode does not count as an accent.
_STROKED, _UNSTROKED = "ØøŁłĐđĦħ\N{LATIN SMALL LETTER DOTLESS I}", "OoLlDdHhi"


def _unaccented(word: str) -> str:
    bare = re.sub(_ACCENTS, "", unicodedata.normalize("NFD", word))
    return bare.translate(str.maketrans(_STROKED, _UNSTROKED)) or word


@CharField.register_lookup
@TextField.register_lookup
class HoldsWord(Lookup):
    """In any case, and with or without accents. Only text that is not ASCII is put to the cost of removing them."""

    lookup_name = "holds_word"
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, tuple[Any, ...]]:
        text, params = self.process_lhs(compiler, connection)
        pattern = f"%{connection.ops.prep_for_like_query(_unaccented(self.rhs))}%"
        # In an mrid's own collation, only ASCII letters have a case.
        bare = f"""translate(regexp_replace(normalize({text} COLLATE "default", NFD), %s, '', 'g'), %s, %s)"""
        return (
            f"(UPPER({text}) LIKE UPPER(%s)"
            f" OR (octet_length({text}) > length({text}) AND UPPER({bare}) LIKE UPPER(%s)))",
            (*params, pattern, *params, *params, *params, _ACCENTS, _STROKED, _UNSTROKED, pattern),
        )


def having_word(model: Any, paths: Iterable[str], word: str) -> Q:
    """The condition that one of these paths holds the word, in any case and with any accents."""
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
    if not isinstance(field, CharField | TextField):
        return "icontains"
    return "contains" if caseless else HoldsWord.lookup_name
