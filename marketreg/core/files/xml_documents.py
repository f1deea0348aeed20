"""Opens all XML, and parses that which is not RDF.

Whatever a reader asks an `Element` for is noted, so that the rest can be reported.

    for series in source.document.root.all("TimeSeries"):
        unit, mw = series.text("registeredResource.mRID"), series.text("MktPSRType/nominalP")
        findings.append(error(..., place=series.place))

Names are local, so any namespace, and so any version of a schema, is read alike.
"""

import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from typing import Any, TypeVar

from lxml import etree

from marketreg.core.files import limits
from marketreg.core.files.not_read import NotRead, Sort
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Place
from marketreg.core.values import BadValue, folded, nearest, parse_time, quoted

T = TypeVar("T")

SAFE = {"resolve_entities": False, "load_dtd": False, "no_network": True}
_ABOUT_THE_XML = ("{http://www.w3.org/2001/XMLSchema-instance}", "{http://www.w3.org/XML/")


class _Prolog:
    """Stops a parser at the document type, before it reads any entity, or else at the first element."""

    def doctype(self, *details: Any) -> None:
        raise StopIteration(None)

    def start(self, tag: str, *details: Any) -> None:
        raise StopIteration(tag)

    def close(self) -> None:
        pass


def root_tag(name: str, content: bytes) -> str:
    """The first element's, with its namespace. Raises Unreadable, as for a DOCTYPE."""
    try:
        etree.parse(io.BytesIO(content), etree.XMLParser(target=_Prolog(), **SAFE))
    except StopIteration as stop:
        if stop.value is not None:
            return stop.value
    except etree.XMLSyntaxError as cause:
        raise not_xml(name, cause) from None
    message = "A DOCTYPE is not read, nor are entities. Remove it from XML; save a web page as CSV or xlsx."
    raise Unreadable(message, Place(name))


def not_xml(name: str, cause: Any) -> Unreadable:
    return Unreadable(f"The file is not valid XML: {cause.msg}.", Place(name, row=cause.lineno or None))


def events(name: str, content: bytes) -> Iterator[tuple[int, bool, Any]]:
    """Each element as it begins and ends: its depth from 1, whether it has ended, and itself. Raises Unreadable."""
    root_tag(name, content)
    # With no DOCTYPE there is no entity to resolve. Unless it is told to try, lxml does not report one that is used.
    depth, options = 0, {**SAFE, "resolve_entities": "internal", "remove_comments": True, "remove_pis": True}
    try:
        for event, element in etree.iterparse(io.BytesIO(content), events=("start", "end"), **options):
            if event == "end":
                yield depth, True, element
                depth -= 1
            elif (depth := depth + 1) > limits.MOST_XML_DEPTH:
                message = f"The XML is nested more than {limits.MOST_XML_DEPTH} deep."
                raise Unreadable(message, Place(name, row=element.sourceline), "file.too-large")
            else:
                yield depth, False, element
    except etree.XMLSyntaxError as cause:
        raise not_xml(name, cause) from None


def parse_xml_time(text: str, zone: tzinfo | None = None) -> datetime:
    """As `parse_time`. XML Schema may also write the end of a day as 24:00:00."""
    if not re.match(r"(19|2[0-9])[0-9]{2}", text):
        raise BadValue(f"{quoted(text)} is not a time from 1900 to 2999. Write it like 2026-03-01T14:30:00Z.")
    if end_of_day := re.fullmatch(r"([0-9-]{10})T24:00(?::00(?:\.0+)?)?(Z|[+-].*)?", text):
        day = parse_time(f"{end_of_day[1]}T00:00Z").date() + timedelta(days=1)
        text = f"{day}T00:00{end_of_day[2] or ''}"
    return parse_time(text, zone)


def _is_slip(written: str, meant: str) -> bool:
    """Whether they differ by no more than case, punctuation, the order of letters, and one letter."""
    one, other = folded(written), folded(meant)
    if abs(len(one) - len(other)) > 1:
        return False
    return (Counter(one) - Counter(other)).total() <= 1 and (Counter(other) - Counter(one)).total() <= 1


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


@dataclass(frozen=True, slots=True)
class Element:
    """A path is local names with slashes between. To look at `name`, `namespace` or `place` takes nothing."""

    document: "Document"
    node: Any

    @property
    def name(self) -> str:
        return _local(self.node.tag)

    @property
    def namespace(self) -> str:
        return self.node.tag.rpartition("}")[0].lstrip("{")

    @property
    def place(self) -> Place:
        return Place(self.document.name or None, row=self.node.sourceline)

    def names_within(self) -> list[str]:
        return [_local(child.tag) for child in self.node]

    def all(self, path: str) -> list["Element"]:
        """Each is then accounted for by what is asked of it in turn."""
        nodes = [self.node]
        for name in filter(None, path.split("/")):
            nodes = [child for node in nodes for child in node if _local(child.tag) == name]
            self.document.entered.update(nodes)
        return [Element(self.document, node) for node in nodes]

    def first(self, path: str) -> "Element | None":
        return next(iter(self.all(path)), None)

    def text(self, path: str = "") -> str | None:
        """Of the first element at the path, or with none of this one. None if it is absent or blank."""
        if (found := self.first(path)) is None:
            return None
        self.document.taken.add((found.node, ""))
        return (found.node.text or "").strip() or None

    def attribute(self, name: str, path: str = "") -> str | None:
        if (found := self.first(path)) is None:
            return None
        self.document.taken.add((found.node, name))
        return next((text for key, text in found.node.items() if _local(key) == name), None)

    # The methods below raise Unreadable, which names the element and its line.

    def fault(self, message: str, field: str | None = None, rule: str = "value.invalid") -> Unreadable:
        problem = Unreadable(message, self.place, rule)
        problem.finding = replace(problem.finding, field=quoted(field or self.name)[1:-1])
        return problem

    def at_most_one(self, path: str) -> "Element | None":
        found = self.all(path)
        if len(found) > 1:
            raise found[1].fault(f"{self.name} has {path} {len(found):,} times; it can have one.")
        return found[0] if found else None

    def at_least_one(self, path: str) -> list["Element"]:
        if not (found := self.all(path)):
            raise self.fault(f"{self.name} has no {path}.", path, "value.required")
        return found

    def one(self, path: str) -> "Element":
        return self.at_most_one(path) or self.at_least_one(path)[0]

    def optional(self, path: str, parse: Callable[[str], T]) -> T | None:
        """The value of the one element at the path, unless it is absent or blank. `parse` raises BadValue."""
        if (found := self.at_most_one(path)) is None:
            return None
        if len(found.node):
            raise found.fault(f"{found.name} holds the element {quoted(found.names_within()[0])}, not a value.")
        try:
            return None if (text := found.text()) is None else parse(text)
        except BadValue as problem:
            raise found.fault(f"{found.name}: {problem}") from None

    def required(self, path: str, parse: Callable[[str], T]) -> T:
        if (value := self.optional(path, parse)) is None:
            raise self.fault(f"{self.name} has no {path}.", path, "value.required")
        return value

    def refuse_others(self, *names: str) -> None:
        """For a closed schema, in which an element can hold only these."""
        for child in self.node:
            if (name := _local(child.tag)) not in names:
                message = f"{self.name} cannot hold {quoted(name)}.{nearest(name, names)}"
                raise Element(self.document, child).fault(message, rule="value.unknown-field")
        if any(text and text.strip() for text in (self.node.text, *(child.tail for child in self.node))):
            raise self.fault(f"{self.name} holds text. It can hold only: {', '.join(names)}.")

    def refuse_misspelt(self, *names: str) -> None:
        """For an open one. To pass over a slip for one of these would change what the document says."""
        for written, child in {_local(child.tag): child for child in self.node}.items():
            if written not in names and (meant := next((name for name in names if _is_slip(written, name)), None)):
                message = f"{self.name} holds {quoted(written)}. Did you mean '{meant}'?"
                raise Element(self.document, child).fault(message, rule="value.unknown-field")


class Document:
    def __init__(self, name: str, content: bytes, most_elements: int | None = None) -> None:
        """Raises Unreadable."""
        self.name = name
        limits.require_size(len(content), limits.MOST_MESSAGE_BYTES, Place(name), "MiB of XML")
        self.root = Element(self, self._parse(content, most_elements or limits.MOST_XML_ELEMENTS))
        self.entered: set[Any] = {self.root.node}
        # Each element with the name of an attribute, or with "" for its text.
        self.taken: set[tuple[Any, str]] = set()

    def _parse(self, content: bytes, most: int) -> Any:
        count, root = 0, None
        for depth, has_ended, element in events(self.name, content):
            if not has_ended and (count := count + 1) > most:
                limits.require(count, most, "or more elements", Place(self.name))
            if depth == 1:
                root = element
        return root

    def not_read(self) -> list[NotRead]:
        """By its path below the root, each filled element and attribute that was not asked for."""
        counts = Counter(self._unread(self.root.node, ""))
        return [NotRead(self.name, Sort.ELEMENT, path or self.root.name, count) for path, count in counts.items()]

    def _unread(self, node: Any, path: str) -> Iterator[str]:
        attributes = [_local(key) for key, text in node.items() if text and not key.startswith(_ABOUT_THE_XML)]
        has_text = bool((node.text or "").strip())
        if node not in self.entered:
            if has_text or attributes or len(node):
                yield path
            return
        if has_text and (node, "") not in self.taken:
            yield path
        above = f"{path}/" if path else ""
        yield from (f"{above}@{name}" for name in attributes if (node, name) not in self.taken)
        for child in node:
            yield from self._unread(child, above + _local(child.tag))
