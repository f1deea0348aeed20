"""The base of every route, and the list and detail routes of a kind."""

import hashlib
from collections.abc import Callable, Mapping
from functools import cache, cached_property, partial
from typing import Any, ClassVar

from django.db import transaction
from django.db.models import QuerySet
from rest_framework.exceptions import NotFound
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter
from rest_framework.utils.urls import replace_query_param
from rest_framework.viewsets import ViewSet

from marketreg.core import cim, exact_json, spellings
from marketreg.core.api import filters, idempotency, limits, paging
from marketreg.core.api.errors import Stale
from marketreg.core.api.openapi import STRING, Named, Operation, array, nullable, record, shape_of
from marketreg.core.findings import Finding, Refused, error
from marketreg.core.kinds import Kind
from marketreg.core.models import EVERYONE, User
from marketreg.core.schema import Values, unreadable
from marketreg.core.values import BadValue, nearest, quoted

CLOCKS = cim.detached(
    as_of=cim.DateTime(None, "What held at this time. Now by default."),
    known_at=cim.DateTime(None, "As it was recorded at this time. Now by default."),
)
PAGING = cim.detached(
    cursor=cim.LongText(None, "From `next` or `previous`.", max_length=20_000),
    page_size=cim.Serial(None, f"{paging.DEFAULT_SIZE} by default, and at most {paging.LARGEST_SIZE}."),
)
SEARCH = cim.Text(None, "Words that its ids or names hold, in any case.")


def parse_named(raw: Mapping[str, Any], known: Mapping[str, cim.Member], noun: str) -> tuple[Values, list[Finding]]:
    parsed, findings = {}, []
    for name, value in raw.items():
        if name not in known:
            message = f"There is no {noun} {quoted(name)}.{nearest(name, known)}"
            findings.append(error(f"value.unknown-{noun}", message, field=quoted(name)[1:-1]))
            continue
        try:
            parsed[name] = known[name].parse(value)
        except BadValue as problem:
            findings.append(unreadable(name, problem, "value.range"))
    return parsed, findings


def refuse(findings: list[Finding]) -> None:
    if findings:
        raise Refused(" ".join(f"{finding.field}: {finding.message}" for finding in findings[:5]), findings)


def etag(content: Any) -> str:
    return f'"{hashlib.sha256(exact_json.dumps(content)).hexdigest()[:32]}"'


def page_shape(entry: Any) -> dict[str, Any]:
    return record(next=nullable(STRING), previous=nullable(STRING), results=array(entry))


class Router(SimpleRouter):
    """Adds PATCH on a list, for an array of records."""

    routes = [
        SimpleRouter.routes[0]._replace(mapping={"get": "list", "post": "create", "patch": "update_many"}),  # type: ignore[call-arg]
        SimpleRouter.routes[1],
        # An mrid may hold slashes, so a record's actions are matched before the record itself.
        *reversed(SimpleRouter.routes[2:]),
    ]


class Endpoint(ViewSet):
    """Reads the query by the route's declared parameters, and runs each write in a transaction, once per key."""

    query: Values
    # Who may use it at all.
    roles: tuple[str, ...] = EVERYONE

    @property
    def user(self) -> User:
        assert isinstance(self.request.user, User)
        return self.request.user

    @cached_property
    def faults(self) -> limits.Faults:
        """A route that reads many entries adds the findings of each to this, as it goes."""
        return limits.Faults(len(self.request.body))

    def operation(self) -> Operation:
        """What the present action takes and gives."""
        return getattr(self, f"describe_{self.action}")()

    def perform_authentication(self, request: Request) -> None:
        """A session's CSRF check reads a POST, after which its body could not be had for the fingerprint."""
        if request.method == "POST" and "Authorization" not in request.headers and request._request.user.is_active:
            request.body  # noqa: B018
        super().perform_authentication(request)

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if self.action in (None, "metadata"):
            return
        known = self.operation().parameters
        raw = {name: _mended(known.get(name), str(value)) for name, value in request.query_params.items()}
        self.query, findings = parse_named(raw, known, "parameter")
        for name, given in request.query_params.lists():
            if len(given) > 1 and name in known:
                findings.append(error("value.invalid", "It is given twice. For several values, use __in.", field=name))
        refuse(findings)
        if request.method and request.method not in SAFE_METHODS:
            request.body  # noqa: B018 (reading it applies the size limit, and keeps it for the fingerprint)
            verb = request.method.lower()
            setattr(self, verb, partial(self._write, getattr(self, verb)))

    def _write(self, handler: Callable[..., Response], request: Request, **kwargs: Any) -> Any:
        """A handler that ends by holding others up returns a function for its answer, to be called after the commit."""
        with transaction.atomic():
            answer = idempotency.once(request, self.user, partial(handler, request, **kwargs))
        return answer() if callable(answer) else answer

    def finalize_response(self, request: Request, response: Any, *args: Any, **kwargs: Any) -> Any:
        """A response lies in a cycle with its view, and would hold all its records until the next collection."""
        response = super().finalize_response(request, response, *args, **kwargs)
        if isinstance(response, Response):
            response.render()
            response.data = None
        return response

    def arguments(self, known: Mapping[str, cim.Member]) -> Values:
        """The members of a body that is one object, over any that the query gives."""
        if not isinstance(self.request.data, Mapping):
            raise Refused("The body must be a JSON object.")
        parsed, findings = parse_named(self.request.data, known, "field")
        refuse(findings)
        return self.query | parsed

    def require_match(self, current: Callable[[], Any]) -> None:
        """Refuse if If-Match is sent and is not the ETag of the record as it is."""
        if sent := self.request.headers.get("If-Match"):
            tags = {tag.strip().removeprefix("W/").strip('"') for tag in sent.split(",")}
            if not tags & {"*", etag(current()).strip('"')}:
                raise Stale("The record has changed since you read it. Read it again.")

    def page_size(self) -> int:
        size = self.query.get("page_size")
        if size == 0:
            refuse([error("value.range", "A page holds at least 1 record.", field="page_size")])
        return min(size or paging.DEFAULT_SIZE, paging.LARGEST_SIZE)

    def paged(
        self,
        queryset: QuerySet[Any],
        ordering: list[str],
        members: Mapping[str, cim.Member],
        records: Callable[[list[Any]], list[Values]],
    ) -> Response:
        page = paging.page(queryset, ordering, members, self.query.get("cursor"), self.page_size())
        here = self.request.build_absolute_uri()
        links = {name: getattr(page, name) for name in ("next", "previous")}
        links = {name: cursor and replace_query_param(here, "cursor", cursor) for name, cursor in links.items()}
        return Response({**links, "results": records(page.rows)})


def _mended(member: cim.Member | None, text: str) -> str:
    """A plus that was not percent-encoded arrives as a space, as in the offset of 2026-01-01T00:00+10:00."""
    if isinstance(member, cim.DateTime) and text[-6:-5] == " " and ":" in text[:-6]:
        return f"{text[:-6]}+{text[-5:]}"
    return text


@cache
def record_shape(kind: Kind) -> Named:
    return Named(kind.model.__name__, shape_of(kind.columns))


@cache
def _detail_parameters(kind: Kind) -> dict[str, cim.Member]:
    fields = filters.Names("The only members to return, with commas between.", kind.columns)
    return {"fields": fields, **(CLOCKS if kind.dated else {})}


@cache
def _list_parameters(kind: Kind) -> dict[str, cim.Member]:
    ordering = filters.Names("Fields to sort by, with a minus for descending.", kind.comparable, signed=True)
    own = {"search": SEARCH, "ordering": ordering, **PAGING}
    return _detail_parameters(kind) | own | filters.parameters(kind.comparable)


class KindEndpoint(Endpoint):
    """Lists and reads the records of a kind that the caller may see."""

    kind: ClassVar[Kind]
    lookup_field = "key"
    # An mrid may hold slashes and dots.
    lookup_value_regex = ".+"

    @classmethod
    def serve(cls, router: Router, kind: Kind) -> None:
        view = type(f"{kind.model.__name__}Endpoint", (cls,), {"kind": kind, "lookup_field": kind.key})
        router.register(kind.name, view, basename=kind.name)

    def visible(self) -> QuerySet[Any]:
        clocks = {name: self.query.get(name) for name in CLOCKS}
        return self.kind.visible(self.user, **clocks)

    def row(self, queryset: QuerySet[Any] | None = None) -> Any:
        """The row that the path names. One that the caller may not see is answered as one that is not there."""
        key = self.kwargs[self.kind.key]
        try:
            wanted = self.kind.comparable[self.kind.key].parse(key)
        except BadValue:
            wanted = None
        rows = self.visible() if queryset is None else queryset
        if self.kind.key == "mrid" and wanted:
            wanted = spellings.as_stored(self.kind.model, wanted)
        for found in rows.filter(**{self.kind.key: wanted})[:1]:
            return found
        raise NotFound(f"There is no {self.kind.model._meta.verbose_name} {quoted(key)}.")

    def whole_record(self, row: Any) -> Values:
        return self.kind.records([row])[0]

    def _chosen(self, records: list[Values]) -> list[Values]:
        names = self.query.get("fields")
        return [{name: each.get(name) for name in names} for each in records] if names else records

    def describe_list(self) -> Operation:
        summary = f"List {self.kind.model._meta.verbose_name_plural}"
        return Operation(summary, page_shape(record_shape(self.kind)), _list_parameters(self.kind))

    def list(self, request: Request) -> Response:
        kind = self.kind
        queryset = kind.search(
            filters.apply(self.visible(), kind.comparable, self.query), self.query.get("search") or ""
        )
        ordering = self.query.get("ordering") or []
        if not {kind.key, f"-{kind.key}"} & set(ordering):
            ordering = [*ordering, kind.key]
        return self.paged(kind.slim(queryset), ordering, kind.comparable, lambda rows: self._chosen(kind.records(rows)))

    def describe_retrieve(self) -> Operation:
        summary = f"Read one {self.kind.model._meta.verbose_name}"
        return Operation(summary, record_shape(self.kind), _detail_parameters(self.kind))

    def retrieve(self, request: Request, **path: str) -> Response:
        whole = self.whole_record(self.row())
        return Response(self._chosen([whole])[0], headers={"ETag": etag(whole)})
