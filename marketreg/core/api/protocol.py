"""How requests are read and responses written."""

from collections.abc import Mapping
from typing import IO, Any

from rest_framework.exceptions import ParseError
from rest_framework.parsers import BaseParser
from rest_framework.permissions import BasePermission
from rest_framework.renderers import BaseRenderer
from rest_framework.request import Request

from marketreg.core import exact_json
from marketreg.core.api.limits import MOST_OBJECTS, BodySize, TooLarge
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.files.xml_documents import Document
from marketreg.core.findings import Refused
from marketreg.core.models import EVERYONE, User

XML_TYPES = ("application/xml", "text/xml")


class Parser(BaseParser):
    media_type = "application/json"

    def parse(self, stream: IO[Any], media_type: str | None = None, parser_context: Any = None) -> Any:
        size = BodySize()
        try:
            data = exact_json.loads(stream.read(), size.add_object)
        except ValueError as cause:
            raise ParseError(f"The body is not valid JSON: {cause}.") from None
        if isinstance(data, list):
            size.add_array(data)
        return data


class XmlParser(BaseParser):
    """For the few routes that take a message. An element counts as an object of JSON does."""

    media_type = XML_TYPES[0]

    def parse(self, stream: IO[Any], media_type: str | None = None, parser_context: Any = None) -> Any:
        try:
            document = Document("", stream.read(), MOST_OBJECTS)
        except Unreadable as problem:
            raise refusal_of(problem) from None
        BodySize().add_tree(document.root.node)
        return document


class TextXmlParser(XmlParser):
    media_type = XML_TYPES[1]


def refusal_of(problem: Unreadable) -> Refused:
    finding = problem.finding
    if finding.rule == "file.too-large":
        return TooLarge(finding.message)
    return Refused(finding.message, [finding])


class Renderer(BaseRenderer):
    media_type = "application/json"
    format = "json"
    charset = None

    def render(
        self, data: Any, accepted_media_type: str | None = None, renderer_context: Mapping[str, Any] | None = None
    ) -> bytes:
        return exact_json.dumps(data)


class HasARole(BasePermission):
    message = "This account has no role."

    def has_permission(self, request: Request, view: Any) -> bool:
        if not (isinstance(request.user, User) and request.user.has_role(*EVERYONE)):
            return False
        roles = getattr(view, "roles", EVERYONE)
        self.message = f"This is for the role {' or '.join(roles)}."
        return request.user.has_role(*roles)
