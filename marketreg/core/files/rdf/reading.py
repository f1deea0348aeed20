"""Reads a graph's objects as records."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache
from typing import Any, Self

from marketreg.core import cim
from marketreg.core.files.rdf import datatypes, vocabulary
from marketreg.core.files.rdf.graph import Graph, Node, Statement, key_of
from marketreg.core.files.rdf.vocabulary import AXES, MRID, OWN_MRID, SEQUENCE, UNITS, Term
from marketreg.core.files.sources import Source
from marketreg.core.files.tables import Record
from marketreg.core.findings import Finding, error, warning
from marketreg.core.schema import Part, Values, unreadable
from marketreg.core.values import BadValue, parse_number, quoted


@cache
def _known(model: Any) -> list[str]:
    return [term.route[0][0] if term.route else term.name for term in vocabulary.terms(model).values()]


@cache
def _spellings(term: Term) -> tuple[str, ...]:
    """The CIM misspells a few names. The field's own has the right spelling."""
    if term.name == term.own_name or term.route:
        return (term.name,)
    return (term.name, f"cim:{term.member.name}", f"cim:{term.member.cim_name or term.member.name}")


def _one(values: Sequence[Any]) -> Any:
    """The value of a property that may have only one."""
    if len(distinct := list(dict.fromkeys(values))) > 1:
        texts = [quoted(each.id or "an object" if isinstance(each, Node) else each) for each in distinct[:2]]
        raise BadValue(f"It is given as both {' and '.join(texts)}; it can have one value.")
    return distinct[0] if distinct else None


def _literal(statement: Statement, unit: str | None) -> str | Node:
    if isinstance(statement.value, Node):
        return statement.value
    text = statement.value.strip()
    return datatypes.in_unit(text, statement.datatype, unit) if statement.datatype and unit is not None else text


def _text(statements: Sequence[Statement], unit: str | None = None) -> str | None:
    """`unit` is that of a number, which is converted to it. It is empty for a number that has none."""
    value = _one([_literal(each, unit) for each in statements])
    if isinstance(value, Node):
        raise BadValue(f"{statements[0].name} refers to {quoted(value.id or 'an object')}; it must hold a value.")
    return value


def _nodes(statements: Sequence[Statement]) -> list[Node]:
    for each in statements:
        if not isinstance(each.value, Node):
            raise BadValue(f"{each.name} holds {quoted(each.value)}; it must refer to an object, by rdf:resource.")
    return [each.value for each in statements if isinstance(each.value, Node)]


class Reader:
    """Reads one graph. Its links may lead into the `others` that came with it."""

    def __init__(self, graph: Graph, others: Sequence[Graph] = (), *, range_rule: str = "value.range") -> None:
        self.graph, self.others, self.range_rule = graph, others, range_rule
        # Findings about the file as a whole; complete once its records have been read.
        self.findings: list[Finding] = []
        self._undescribed: set[Node] = set()

    @classmethod
    def among(cls, source: Source, sources: Sequence[Source], **options: Any) -> Self:
        """A reader of one of the files of an import."""
        assert source.graph
        return cls(source.graph, [each.graph for each in sources if each.graph and each is not source], **options)

    def records(self, models: Sequence[Any]) -> Iterator[tuple[Any, Record]]:
        """Each object of one of these classes, with its model. Its values include its `mrid`, where it has one."""
        for node, classes in objects_of(self.graph, models):
            model = max(classes, key=lambda each: len(each.__mro__))
            record = self.record(node, model)
            if not all(issubclass(model, each) for each in classes):
                message = f"One object is both {' and '.join(dict.fromkeys(node.classes))}. Give each an id of its own."
                record.findings.append(error("value.invalid", message, place=record.place))
            yield model, record

    def record(self, node: Node, model: Any) -> Record:
        node.known = _known(model)
        values: Values = {}
        findings = []
        for name, term in vocabulary.terms(model).items():
            try:
                raw = self._raw(node, term)
                if name == "mrid" and term.member.required:
                    raw = raw or node.id
                if term.member.editable and (raw is not None or self.graph.is_whole):
                    values[name] = term.member.parse(raw)
            except BadValue as problem:
                stated = node.statements.get(key_of(term.route[0][0] if term.route else term.name))
                place = self.graph.at(stated[0].line if stated else node.line)
                findings.append(unreadable(name, problem, self.range_rule).about(None, place))
        return Record(self.graph.at(node.line), values, findings)

    def stated(self, node: Node, model: Any, names: Sequence[str]) -> tuple[Values, list[Finding]]:
        """What an object gives for some of a model's members, read-only or not, before it is parsed."""
        node.known = _known(model)
        values, findings = {}, []
        for name in names:
            try:
                if (raw := self._raw(node, vocabulary.terms(model)[name])) is not None:
                    values[name] = raw
            except BadValue as problem:
                findings.append(unreadable(name, problem, self.range_rule).about(None, self.graph.at(node.line)))
        return values, findings

    @staticmethod
    def text(node: Node, name: str, unit: str | None = None) -> str | None:
        """A property that no member stands for. Raises BadValue."""
        return _text(node.take(name), unit)

    def across(self, node: Node, role: str, cim_class: str, this_end: str) -> list[Node]:
        """The objects of a class across an association that no member stands for. Raises BadValue."""
        related = self._related(node, node.take(role), cim_class, this_end)
        for other in related:
            self._require(other, cim_class)
        return related

    @staticmethod
    def in_sequence(nodes: Sequence[Node]) -> list[Node]:
        """In the order that they state, if they do. Raises BadValue."""
        return sorted(nodes, key=lambda node: parse_number(_text(node.take(SEQUENCE)) or len(nodes)))

    def _raw(self, node: Node, term: Term) -> Any:
        """What the file gives for a member, as its parser takes it; None if it gives nothing."""
        member = term.member
        for name, _ in term.route:
            if (node := _one(_nodes(node.take(name)))) is None:
                return None
            node.known = node.known or ()
        if isinstance(member, cim.Points):
            return self._points(node, member)
        stated = node.take(*_spellings(term))
        if isinstance(member, Part):
            entries = self._entries(self._related(node, stated, cim.class_name(member.model), ""), member)
            if len(entries) > 1 and not member.many:
                raise BadValue(f"There are {len(entries)}; there can be one.")
            return (entries if member.many else entries[0]) if entries else None
        if isinstance(member, cim.Link | cim.Links):
            # The other end of the association is named for the class at this end.
            this_end = term.name.partition(":")[2].partition(".")[0]
            targets = self._related(node, stated, cim.class_name(term.target), this_end)
            mrids = [self._mrid(target) for target in targets]
            return (mrids or None) if isinstance(member, cim.Links) else _one(mrids)
        text = _text(stated, (member.unit or "") if isinstance(member, cim.Bounded) else None)
        if isinstance(member, cim.OpenChoice) and not text:
            return _text(node.take(term.own_name))
        if isinstance(member, cim.Choice) and text and term.name != term.own_name:
            finer = _text(node.take(term.own_name)) or ""
            return (
                finer if vocabulary.literals(member).get(finer) == text else vocabulary.value_of_literal(member, text)
            )
        return text

    @staticmethod
    def _related(node: Node, stated: list[Statement], cim_class: str, this_end: str) -> list[Node]:
        """The objects across an association, which a file may state from either end."""
        related = _nodes(stated)
        for other, statement in node.referrers:
            if other.is_a(cim_class) and statement.name.rpartition(".")[2].startswith(this_end):
                statement.taken = True
                related.append(other)
        return list(dict.fromkeys(related))

    def _mrid(self, node: Node) -> str:
        elsewhere = (graph.nodes.get(node.id) for graph in self.others)
        described = [each for each in (node, *elsewhere) if each and each.line is not None]
        if not (mrid := _text([statement for each in described for statement in each.take(MRID, OWN_MRID)]) or node.id):
            raise BadValue("It refers to an object that has neither an mRID nor an id.")
        if not described and node not in self._undescribed:
            self._undescribed.add(node)
            message = f"{quoted(mrid)} is linked to but not described, so its id was taken for its mrid."
            self.findings.append(warning("file.assumed", message, place=self.graph.at(node.referrers[0][1].line)))
        return mrid

    def _entries(self, nodes: list[Node], part: Part) -> list[Values]:
        numbered = []
        for node in nodes:
            self._require(node, cim.class_name(part.model))
            number = parse_number(_text(node.take(SEQUENCE)) or len(nodes))
            # The far end of an association that was stated from both.
            for statement in (each for group in node.statements.values() for each in group):
                statement.taken |= any(other is statement.value for other, _ in node.referrers)
            if step := vocabulary.content(part.model):
                node.known, stated = (), node.take(f"cim:{step.cim_name}")
                if (inner := _one(self._related(node, stated, step.cim_class, ""))) is None:
                    raise BadValue(f"The {cim.class_name(part.model)} on line {node.line} has no {step.cim_name}.")
                self._require(node := inner, step.cim_class)
            node.known = _known(part.model)
            entry = {name: self._raw(node, term) for name, term in vocabulary.terms(part.model).items()}
            if any(value is not None for value in entry.values()):
                numbered.append((number, entry))
            # Two classes share a name, so an object with other properties may be of the other one.
            elif all(isinstance(each.value, Node) for group in node.statements.values() for each in group):
                message = f"The {cim.class_name(part.model)} holds nothing, and was passed over."
                self.findings.append(warning("file.skipped", message, field=part.name, place=self.graph.at(node.line)))
        return [entry for _, entry in sorted(numbered, key=lambda pair: pair[0])]

    @staticmethod
    def _require(node: Node, cim_class: str) -> None:
        if node.line is None:
            raise BadValue(f"It refers to {quoted(node.id)}, which the file does not describe.")
        if node.classes and not node.is_a(cim_class):
            raise BadValue(f"It refers to the {quoted(node.classes[0])} on line {node.line}, not to a {cim_class}.")

    def _points(self, curve: Node, declared: cim.Points) -> list[list[Any]] | None:
        for axis, own in zip(AXES, declared.axes, strict=False):
            symbol, multiplier = (_text(curve.take(f"cim:{axis}{word}")) or "none" for word in ("Unit", "Multiplier"))
            if (symbol, multiplier) not in (("none", "none"), UNITS.get(own.unit)):
                given = quoted(f"{multiplier} {symbol}".removeprefix("none "))
                raise BadValue(f"Its {axis} axis is in {given}. Give it in {own.unit}.")
        points = []
        nodes = self.in_sequence(self.across(curve, "cim:Curve.CurveDatas", "CurveData", "Curve"))
        for node in nodes:
            node.known = ()
            points.append(
                [_text(node.take(f"cim:{axis}value"), own.unit) for axis, own in zip(AXES, declared.axes, strict=False)]
            )
        if nodes and all(node.take(SEQUENCE) for node in nodes):
            return points
        return sorted(points, key=lambda point: parse_number(point[0]) if point[0] else Decimal(0)) or None


def holds(graph: Graph | None, models: Sequence[Any]) -> bool:
    return graph is not None and any(objects_of(graph, models))


def objects_of(graph: Graph, models: Sequence[Any]) -> Iterator[tuple[Node, list[Any]]]:
    """The objects that a graph describes as any of these classes, each with those that it is."""
    by_name = {vocabulary.tag(model): model for model in models}
    for node in graph.objects:
        if (classes := [by_name[name] for name in node.classes if name in by_name]) and not node.is_mention:
            yield node, classes
