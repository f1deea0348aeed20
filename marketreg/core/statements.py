"""Queries that are compiled and planned once. For a few rows, either takes longer than running them."""

import inspect
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from typing import Any

import psycopg
from django.db import DEFAULT_DB_ALIAS, connection, models

from marketreg.core import timestamps

# A plan that is kept was made for about so many records, and may be a poor one for thousands.
FEW = 10


class Argument(models.Expression):
    """Stands in a query for a value that is given each time it runs."""

    def __init__(self, position: int) -> None:
        super().__init__(models.Field())
        self.position = position

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        return "%s", [self]


@models.ForeignKey.register_lookup
@models.Field.register_lookup
class Among(models.Lookup):
    """`field__among=values`: like `in`, but one array parameter, which stays quick for long lists."""

    lookup_name = "among"
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        column, params = self.process_lhs(compiler, connection)
        values, given = (
            compiler.compile(self.rhs) if isinstance(self.rhs, models.Expression) else ("%s", [array(self.rhs)])
        )
        return f"{column} = ANY({values})", [*params, *given]


class Unseen(models.Func):
    """An array of ids that the planner cannot count. It then looks each up, where it might scan a whole table."""

    template = "CAST((SELECT CAST(%(expressions)s AS bigint[])) AS bigint[])"


def array(values: Iterable[Any]) -> Any:
    """psycopg writes a list element by element, in Python. Ids, the usual case, are quicker written here."""
    values = list(values)
    return f"{{{','.join(map(str, values))}}}" if set(map(type, values)) == {int} else values


def fetch(sql: str, parameters: Sequence[Any], *, size: int) -> list[Any]:
    """The rows of a SELECT whose text seldom changes. For a few records, the connection keeps its plan too."""
    with connection.cursor() as cursor:
        if size <= FEW and not connection.queries_logged:
            # Django's own cursor cannot prepare a statement, and its log of queries cannot show one that is prepared.
            cursor.cursor = psycopg.Cursor(connection.connection)
        timestamps.in_bulk(cursor)
        cursor.execute(sql, parameters)
        return cursor.fetchall()


class Compiled:
    """Decorates a function that returns a `values_list`, and makes it return the rows.

    The function is called once, with an Argument for each parameter, so it can only hand them to filters. A value is
    sent as it is given: a collection for `among`, and never None.
    """

    def __init__(self, build: Callable[..., models.QuerySet[Any, Any]]) -> None:
        self.build = build

    @cached_property
    def _plan(self) -> tuple[str, Sequence[Any], dict[int, Any]]:
        queryset = self.build(*map(Argument, range(len(inspect.signature(self.build).parameters))))
        compiler = queryset.query.get_compiler(connection=connection)
        sql, parameters = compiler.as_sql()
        return sql, parameters, compiler.get_converters([column for column, _, _ in compiler.select])

    def __call__(self, *arguments: Any) -> list[Sequence[Any]]:
        sql, parameters, converters = self._plan
        lists = [at for at, each in enumerate(arguments) if isinstance(each, Collection) and type(each) is not str]
        given = [array(each) if at in lists else each for at, each in enumerate(arguments)]
        rows = fetch(
            sql,
            [given[each.position] if isinstance(each, Argument) else each for each in parameters],
            size=max((len(arguments[at]) for at in lists), default=1),
        )
        if converters:
            rows = list(map(list, rows))
        for index, (functions, expression) in converters.items():
            for convert in functions:
                for row in rows:
                    row[index] = convert(row[index], expression, connection)
        return rows


def columns_of(model: Any, prefix: str = "") -> list[str]:
    return [prefix + field.attname for field in model._meta.concrete_fields]


def instance(model: Any, cells: Sequence[Any]) -> Any:
    """From the cells of its `columns_of`."""
    return model.from_db(DEFAULT_DB_ALIAS, None, cells)


def every_row(model: Any) -> Callable[[], list[Any]]:
    """For a small table that most requests read."""
    rows = Compiled(lambda: model.objects.values_list(*columns_of(model)))
    return lambda: [instance(model, cells) for cells in rows()]
