"""Parses XML that is not RDF. Whatever a reader asks an `Element` for is noted, so that the rest can be reported.

    for series in source.document.root.all("TimeSeries"):
        unit, mw = series.text("registeredResource.mRID"), series.text("MktPSRType/nominalP")
        findings.append(error(..., place=series.place))

Names are local, so any namespace, and so any version of a schema, is read alike.
"""

import io
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from lxml import etree

from marketreg.core.files import limits
from marketreg.core.files.not_read import NotRead, Sort
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Place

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
        return Place(self.document.name, row=self.node.sourceline)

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


class Document:
    def __init__(self, name: str, content: bytes) -> None:
        """Raises Unreadable."""
        self.name = name
        root_tag(name, content)
        limits.require_size(len(content), limits.MOST_MESSAGE_BYTES, Place(name), "MiB of XML")
        self.root = Element(self, self._parse(content))
        self.entered: set[Any] = {self.root.node}
        # Each element with the name of an attribute, or with "" for its text.
        self.taken: set[tuple[Any, str]] = set()

    def _parse(self, content: bytes) -> Any:
        depth = count = 0
        options = {"remove_comments": True, "remove_pis": True, **SAFE}
        events = etree.iterparse(io.BytesIO(content), events=("start", "end"), **options)
        try:
            for event, element in events:
                depth, count = (depth + 1, count + 1) if event == "start" else (depth - 1, count)
                if depth > limits.MOST_XML_DEPTH:
                    message = f"The XML is nested more than {limits.MOST_XML_DEPTH} deep."
                    raise Unreadable(message, Place(self.name, row=element.sourceline), "file.too-large")
                if count > limits.MOST_XML_ELEMENTS:
                    limits.require(count, limits.MOST_XML_ELEMENTS, "or more elements", Place(self.name))
        except etree.XMLSyntaxError as cause:
            raise not_xml(self.name, cause) from None
        return events.root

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
