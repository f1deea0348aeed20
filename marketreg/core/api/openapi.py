"""The OpenAPI description, made from the same declarations that read each request."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from drf_spectacular.openapi import AutoSchema
from drf_spectacular.plumbing import ResolvedComponent

from marketreg.core import cim
from marketreg.core.api import limits
from marketreg.core.findings import MOST_FINDINGS
from marketreg.core.schema import Part

Shape = dict[str, Any]

STRING: Shape = {"type": "string"}
INTEGER: Shape = {"type": "integer"}
BOOLEAN: Shape = {"type": "boolean"}
NUMBER: Shape = {"type": "number"}
TIME: Shape = {"type": "string", "format": "date-time"}


def nullable(shape: Shape) -> Shape:
    return {**shape, "nullable": True}


def array(items: Any) -> Shape:
    return {"type": "array", "items": items}


def record(**properties: Any) -> Shape:
    return {"type": "object", "properties": properties}


@dataclass(frozen=True)
class Named:
    """A shape that the description states once, and refers to."""

    name: str
    shape: Any


@dataclass(frozen=True)
class Literals:
    """A choice's values. Shapes are kept and a choice may gain values, so they are listed with each description."""

    choice: cim.Choice
    may_be_null: bool = False

    def __iter__(self) -> Iterator[str | None]:
        return iter([*self.choice.labels, *[None] * self.may_be_null])


FINDING = Named(
    "Finding",
    record(
        rule=STRING,
        severity={"type": "string", "enum": ["error", "warning"]},
        message=STRING,
        **dict.fromkeys(("file", "sheet", "mrid", "field"), nullable(STRING)),
        row=nullable(INTEGER),
    ),
)
MORE_FINDINGS = {
    **array(record(rule=STRING, severity=FINDING.shape["properties"]["severity"], count=INTEGER)),
    "description": f"Only where there are over {MOST_FINDINGS:,} findings: how many of each rule are not listed.",
}
ERROR = Named("Error", record(detail=STRING, findings=array(FINDING), more_findings=MORE_FINDINGS))
BODY_LIMITS = (
    f"At most {limits.MOST_ENTRIES:,} entries in an array, {limits.MOST_OBJECTS:,} objects,"
    f" {limits.MOST_EMPTY_ENTRIES:,} empty entries and {limits.MOST_NAMES:,} different member names."
    f" At most {limits.MOST_FAULTS:,} values may be missing, unknown or unreadable, or one for each"
    f" {limits.BYTES_PER_FAULT} bytes if that is more. A body beyond these is answered with 413."
)
_SHAPES = (
    (cim.Count | cim.Serial, INTEGER),
    (cim.Number, NUMBER),
    (cim.YesNo, BOOLEAN),
    (cim.DateTime, TIME),
    (cim.Links, array(STRING)),
    (cim.Points, array(array(nullable(NUMBER)))),
)


def value_shape(member: cim.Member) -> Shape:
    if isinstance(member, Part):
        entry = shape_of(member.schema.members)
        return array(entry) if member.many else entry
    if isinstance(member, cim.Document):
        return member.shape
    if isinstance(member, cim.Choice):
        return {"type": "string", "enum": Literals(member)}
    return next((shape for kind, shape in _SHAPES if isinstance(member, kind)), STRING)


def _description(member: cim.Member) -> str:
    points = isinstance(member, cim.Points) and f"Each point is [{', '.join(map(str, member.axes))}]."
    cim_name = getattr(member, "cim_name", None)
    sentences = (member.help_text, points, member.unit and f"In {member.unit}.", cim_name and f"CIM: {cim_name}.")
    return " ".join(str(sentence) for sentence in sentences if sentence)


def shape_of(members: Mapping[str, cim.Member]) -> Shape:
    properties = {}
    for name, member in members.items():
        shape = {**value_shape(member), "description": _description(member)}
        if not member.required:
            shape = nullable(shape | ({"enum": Literals(member, True)} if isinstance(member, cim.Choice) else {}))
        properties[name] = shape if member.editable else shape | {"readOnly": True}
    return record(**properties)


@dataclass
class Operation:
    """What a route takes and gives. Its `parameters` are also the only ones that it accepts."""

    summary: str
    response: Any
    parameters: Mapping[str, cim.Member] = field(default_factory=dict)
    body: Any = None
    status: int | Literal["2XX"] = 200
    # The name of an XML message that it takes in place of its JSON body, or that it answers with.
    xml_body: str | None = None
    xml_response: str | None = None


class Described(AutoSchema):
    """Describes a view from its own `operation()`."""

    def get_operation(self, path: str, path_regex: str, path_prefix: str, method: str, registry: Any) -> Any:
        if self.is_excluded():
            return None
        self.registry, self.path, self.path_regex, self.path_prefix = registry, path, path_regex, path_prefix
        self.method = method.upper()
        view: Any = self.view
        operation: Operation = view.operation()
        headers = ["Idempotency-Key", *(["If-Match"] if view.detail else [])] if self.method != "GET" else []
        parameters = [
            *({"name": name, "in": "path", "required": True, "schema": STRING} for name in re.findall("{(.+?)}", path)),
            *(
                {"name": name, "in": "query", "schema": value_shape(member), "description": _description(member)}
                for name, member in operation.parameters.items()
            ),
            *({"name": name, "in": "header", "schema": STRING} for name in headers),
        ]
        described = {
            "operationId": f"{view.basename}_{view.action}".replace("-", "_"),
            "summary": operation.summary,
            "tags": [view.basename],
            "parameters": self._with_references(parameters),
            "security": self.get_auth(),
            "responses": {
                str(operation.status): {
                    "description": operation.summary,
                    **self._content(operation.response, operation.xml_response),
                },
                "4XX": {"description": "Refused, and nothing was stored.", **self._content(ERROR)},
            },
        }
        if operation.body:
            described["requestBody"] = {"description": BODY_LIMITS, **self._content(operation.body, operation.xml_body)}
        return described

    def _content(self, shape: Any, xml: str | None = None) -> Shape:
        content: Shape = {} if xml and shape is None else {"application/json": {"schema": self._with_references(shape)}}
        if xml:
            content["application/xml"] = {"schema": STRING | {"description": f"A {xml} message."}}
        return {"content": content}

    def _with_references(self, shape: Any) -> Any:
        if isinstance(shape, Named):
            component = ResolvedComponent(shape.name, ResolvedComponent.SCHEMA, object=shape.name)
            if component not in self.registry:
                component.schema = self._with_references(shape.shape)
                self.registry.register(component)
            return component.ref
        if isinstance(shape, dict):
            return {key: self._with_references(value) for key, value in shape.items()}
        return [self._with_references(entry) for entry in shape] if isinstance(shape, list | Literals) else shape
