"""Parses RDF/XML into objects and their statements. Readers mark what they take, so that the rest can be reported."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from marketreg.core.files.not_read import NotRead, Sort
from marketreg.core.files.rdf.vocabulary import ANY_CIM, HEADER, OWN, PROFILE, RDF
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.files.xml_documents import events, root_tag
from marketreg.core.findings import Finding, Place, warning
from marketreg.core.values import folded, nearest, quoted

ROOT = f"{{{RDF}}}RDF"
_DATATYPE = f"{{{RDF}}}datatype"
_PREFIXES = {OWN: "mr", HEADER: "md", RDF: "rdf"}


@dataclass(slots=True, eq=False)
class Statement:
    name: str
    value: "str | Node"
    line: int
    taken: bool = False
    datatype: str | None = None


@dataclass(slots=True, eq=False)
class Node:
    """An object. One that the file refers to but does not describe has no line; a blank node has no id."""

    id: str | None
    line: int | None = None
    classes: list[str] = field(default_factory=list)
    statements: dict[str, list[Statement]] = field(default_factory=dict)
    referrers: list[tuple["Node", Statement]] = field(default_factory=list)
    # The properties that a reader looked for, once one has read it.
    known: Any = None

    def take(self, *names: str) -> list[Statement]:
        """Its statements of any of these properties."""
        found = [each for key in dict.fromkeys(map(key_of, names)) for each in self.statements.get(key, ())]
        for statement in found:
            statement.taken = True
        return found

    def is_a(self, cim_class: str) -> bool:
        return f"cim:{cim_class}" in self.classes or f"mr:{cim_class}" in self.classes

    @property
    def is_mention(self) -> bool:
        """Whether it is there only to give a link's mRID."""
        return bool(self.referrers) and self.statements.keys() <= {"cim:mrid", "mr:mrid"}


@cache
def key_of(name: str) -> str:
    """A property without its class and case. Editions of the CIM move properties from one class to another."""
    prefix, _, local = name.partition(":")
    return f"{prefix}:{folded(local.rpartition('.')[2])}" if prefix in ("cim", "mr", "md") else name


def _name(uri: str) -> str:
    """A URI, or a tag as lxml gives it, with the usual prefix of its namespace."""
    namespace, mark, local = uri.lstrip("{").replace("}", "").rpartition("#")
    prefix = "cim" if ANY_CIM.fullmatch(namespace + mark) else _PREFIXES.get(namespace + mark)
    return f"{prefix}:{local}" if prefix else namespace + mark + local


class Graph:
    def __init__(self, name: str, content: bytes) -> None:
        """Raises Unreadable."""
        self.name = name
        self.nodes: dict[Any, Node] = {}
        self._names: dict[str, str] = {}
        if (tag := root_tag(name, content)) != ROOT:
            raise Unreadable(f"The XML begins with {quoted(tag)}, not rdf:RDF.", Place(name), "file.layout")
        self._parse(content)
        headers = [node for node in self.nodes.values() if "md:FullModel" in node.classes]
        stated = [each.value for node in headers for each in node.take("md:Model.profile")]
        self.profiles = [each for each in stated if isinstance(each, str)]
        self.is_whole = PROFILE in self.profiles
        self.objects = [node for node in self.nodes.values() if node.line is not None and node not in headers]

    def at(self, line: int | None) -> Place:
        return Place(self.name, row=line or None)

    def _parse(self, content: bytes) -> None:
        for depth, has_ended, element in events(self.name, content):
            if has_ended and depth == 2:
                self._describe(element)
                element.clear()
                while element.getprevious() is not None:
                    del element.getparent()[0]

    def _short(self, uri: str) -> str:
        return self._names.get(uri) or self._names.setdefault(uri, _name(uri))

    def _node(self, element: Any, *attributes: str) -> Node | None:
        """The object that an element names. Edition 1 writes `_id` and `#_id`, and edition 2 `urn:uuid:id`."""
        for attribute in attributes:
            if (text := element.get(f"{{{RDF}}}{attribute}")) is not None:
                name = text.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")
                key, name = ((text,), None) if attribute == "nodeID" else (name, name)
                return self.nodes.get(key) or self.nodes.setdefault(key, Node(name))
        return None

    def _describe(self, element: Any, *, typed: bool = True) -> Node:
        node = self._node(element, "about", "ID", "nodeID") or self.nodes.setdefault(len(self.nodes), Node(None))
        node.line = node.line or element.sourceline
        name = self._short(element.tag)
        if name.endswith("#DifferenceModel"):
            raise Unreadable("A difference model is not read. Give a full model.", self.at(element.sourceline))
        if typed and name != "rdf:Description":
            node.classes.append(name)
        for attribute, text in element.items():
            if not attribute.startswith((f"{{{RDF}}}", "{http://www.w3.org/XML/")):
                self._state(node, Statement(self._short(attribute), text, element.sourceline))
        for child in element:
            if (name := self._short(child.tag)) == "rdf:type":
                node.classes.append(self._short(child.get(f"{{{RDF}}}resource", "")))
            else:
                self._state(node, Statement(name, self._value(child), child.sourceline, datatype=child.get(_DATATYPE)))
        return node

    def _value(self, element: Any) -> str | Node:
        if not (element.attrib or len(element)):
            return element.text or ""
        target = element.get(f"{{{RDF}}}resource", "")
        if ANY_CIM.match(target):
            return target.partition("#")[2].partition(".")[2] or target
        if target == PROFILE:
            return target
        if element.get(f"{{{RDF}}}parseType") == "Resource":
            return self._describe(element, typed=False)
        if len(element) > 1:
            raise Unreadable("A property holds several objects. Repeat it for each.", self.at(element.sourceline))
        if len(element):
            return self._describe(element[0])
        return self._node(element, "resource", "nodeID") or element.text or ""

    @staticmethod
    def _state(node: Node, statement: Statement) -> None:
        node.statements.setdefault(key_of(statement.name), []).append(statement)
        if isinstance(statement.value, Node):
            statement.value.referrers.append((node, statement))

    def _untaken(self) -> tuple[Counter[tuple[str, str]], dict[tuple[str, str], tuple[int | None, Any]]]:
        """How often each class and property was not taken; and its first line, with the properties known there."""
        counts: Counter[tuple[str, str]] = Counter()
        first: dict[tuple[str, str], tuple[int | None, Any]] = {}
        for node in self.objects:
            found: list[tuple[tuple[str, str], int | None]] = []
            if node.known is not None:
                unread = (each for group in node.statements.values() for each in group if not each.taken)
                found = [(("property", each.name), each.line) for each in unread]
            elif not node.is_mention:
                found = [(("class", next(iter(node.classes), "rdf:Description")), node.line)]
            for key, line in found:
                counts[key] += 1
                first.setdefault(key, (line, node.known))
        return counts, first

    def not_read(self) -> list[NotRead]:
        counts, _ = self._untaken()
        return [NotRead(self.name, Sort(what), name.removeprefix("cim:"), n) for (what, name), n in counts.items()]

    def leftovers(self) -> Iterator[Finding]:
        """A warning for each class and each property that no reader took, at its first use."""
        counts, first = self._untaken()
        for (what, name), count in counts.items():
            line, known = first[what, name]
            times = f"{count:,} times" if count > 1 else "once"
            if what == "class":
                message = (
                    f"The class {quoted(name)} is not read, or nothing that is read leads to it. It occurs {times}."
                )
                yield warning("file.unknown-class", message, place=self.at(line))
            else:
                message = f"The property {quoted(name)} is not read. It occurs {times}.{nearest(name, known)}"
                yield warning("file.unknown-property", message, field=quoted(name)[1:-1], place=self.at(line))
