"""Writes records as CIM100, in edition 2 of the format."""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import groupby, pairwise
from typing import IO, Any
from uuid import NAMESPACE_URL, uuid4, uuid5
from xml.sax.saxutils import escape

from django.utils import timezone

from marketreg.core import cim
from marketreg.core.files.cell_text import cell_text
from marketreg.core.files.rdf import vocabulary
from marketreg.core.files.rdf.vocabulary import AXES, CIM, HEADER, OWN, PROFILE, RDF, SEQUENCE, UNITS, Term
from marketreg.core.findings import Refused
from marketreg.core.kinds import Kind
from marketreg.core.schema import Part, Values
from marketreg.core.values import plain

_UUID = re.compile("[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def write_rdf(kind: Kind, records: Iterable[Values], output: IO[bytes], as_of: datetime | None = None) -> None:
    if not kind.in_cim:
        raise Refused(f"The CIM has no class for {kind.name}. Export CSV, Excel or JSON.")
    document = Document(output, as_of)
    for record in records:
        kind.write_cim(document, record)
    document.close()


def literal(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def reference(name: str, target: str) -> str:
    return f'<{name} rdf:resource="{target}"/>'


def _time(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def derived_id(*path: Any) -> str:
    """The same on every export, so that two exports can be compared or merged."""
    return f"urn:uuid:{uuid5(NAMESPACE_URL, OWN + '/'.join(map(str, path)))}"


class Document:
    """Each object is written as it comes. What was linked to and never added is named at the end, by its mRID."""

    def __init__(self, output: IO[bytes], as_of: datetime | None = None) -> None:
        self.output = output
        self.linked: dict[str, tuple[Any, str]] = {}
        self.described: set[str] = set()
        self.shared: dict[str, tuple[str, list[str]]] = {}
        self.families: dict[str, str] = {}
        now = timezone.now()
        output.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n<?iec61970-552 version="2.0"?>\n'
            f'<rdf:RDF xmlns:rdf="{RDF}" xmlns:cim="{CIM}" xmlns:md="{HEADER}" xmlns:mr="{OWN}">\n'.encode()
        )
        header = {"created": _time(now), "scenarioTime": _time(as_of or now), "version": "1", "profile": PROFILE}
        lines = [literal(f"md:Model.{name}", text) for name, text in header.items()]
        self._element("md:FullModel", f"urn:uuid:{uuid4()}", lines)

    def add(self, model: Any, key: Any, values: Values, extra: Iterable[str] = ()) -> None:
        about = self._id(model, str(key))
        if "mrid" in values:
            self.described.add(about)
        self.describe(model, about, values, extra)

    def add_once(self, model: Any, key: Any, values: Values) -> str:
        """Add an object that many records lead to, unless it is there. Returns its id."""
        if (about := self._id(model, str(key))) not in self.described:
            self.described.add(about)
            self.describe(model, about, values)
        return about

    def close(self) -> None:
        for about, (name, lines) in self.shared.items():
            self._element(name, about, lines)
        for about, (model, mrid) in self.linked.items():
            if about not in self.described:
                self._element(vocabulary.tag(model), about, [literal(vocabulary.mrid_property(model), mrid)])
        self.output.write(b"</rdf:RDF>\n")

    def _id(self, model: Any, mrid: str) -> str:
        """An mrid that is a UUID is its own id, unless a record of another class has taken it."""
        family = vocabulary.family(model)
        if _UUID.fullmatch(mrid) and self.families.setdefault(mrid, family) == family:
            return f"urn:uuid:{mrid}"
        return derived_id(family, mrid)

    def _element(self, name: str, about: str, lines: Iterable[str]) -> None:
        body = "".join(f"  {line}\n" for line in lines)
        self.output.write(f' <{name} rdf:about="{about}">\n{body} </{name}>\n'.encode())

    def describe(self, model: Any, about: str, values: Values, extra: Iterable[str] = (), cim_class: str = "") -> None:
        """Write an object and its parts. `cim_class` is for some of a model's values that the CIM keeps apart."""
        name = cim_class or cim.class_name(model)
        tag = f"cim:{cim_class}" if cim_class else vocabulary.tag(model)
        if step := vocabulary.content(model):
            inner = derived_id(about, step.cim_name)
            self._element(f"cim:{name}", about, [reference(f"cim:{name}.{step.cim_name}", inner), *extra])
            tag, about, extra = f"cim:{step.cim_class}", inner, ()
        terms = [term for each, term in vocabulary.terms(model).items() if values.get(each) not in (None, (), [])]
        self._element(tag, about, [*self._properties(terms, about, values, 0), *extra])
        for term in terms:
            value = values[term.member.name]
            if isinstance(term.member, cim.Points):
                self._points(about, value)
            elif isinstance(term.member, Part):
                entries = term.member.entries(value)
                for number, entry in enumerate(entries, 1):
                    # RDF has no order of its own.
                    sequence = [literal(SEQUENCE, str(number))] if len(entries) > 1 else []
                    self.describe(term.member.model, derived_id(about, term.name, number), entry, sequence)

    def _points(self, curve: str, points: list[list[Any]]) -> None:
        # A reader sorts by x, which would mend a curve that was sent out of order.
        rises = all(earlier[0] < later[0] for earlier, later in pairwise(points))
        for number, point in enumerate(points, 1):
            figures = ((axis, figure) for axis, figure in zip(AXES, point, strict=False) if figure is not None)
            lines = [literal(f"cim:CurveData.{axis}value", plain(figure)) for axis, figure in figures]
            lines += [] if rises else [literal(SEQUENCE, str(number))]
            self._element("cim:CurveData", derived_id(curve, number), [reference("cim:CurveData.Curve", curve), *lines])

    def _properties(self, terms: list[Term], about: str, values: Values, depth: int) -> Iterator[str]:
        """A compound is an object with no id, inside its property."""
        for step, group in groupby(terms, lambda term: term.route[depth : depth + 1]):
            if not step:
                for term in group:
                    yield from self._statements(term, about, values[term.member.name])
                continue
            [(name, compound)] = step
            inside = list(group)
            lines = list(self._properties(inside, about, values, depth + 1))
            if through := inside[0].through:
                target = derived_id(compound, *lines, *map(values.get, through.within))
                self.shared[target] = (f"cim:{compound}", lines)
                yield reference(name, target)
                continue
            yield f"<{name}><cim:{compound}>"
            yield from (f" {line}" for line in lines)
            yield f"</cim:{compound}></{name}>"

    def _statements(self, term: Term, about: str, value: Any) -> Iterator[str]:
        member = term.member
        if isinstance(member, Part):
            for number in range(1, len(member.entries(value)) + 1):
                yield reference(term.name, derived_id(about, term.name, number))
        elif isinstance(member, cim.Points):
            for axis, declared in zip(AXES, member.axes, strict=False):
                if unit := UNITS.get(declared.unit):
                    yield reference(f"cim:Curve.{axis}Unit", f"{CIM}UnitSymbol.{unit[0]}")
                    yield reference(f"cim:Curve.{axis}Multiplier", f"{CIM}UnitMultiplier.{unit[1]}")
        elif isinstance(member, cim.Link | cim.Links):
            model = term.target
            for mrid in value if isinstance(member, cim.Links) else [value]:
                target = self._id(model, mrid)
                self.linked[target] = (model, mrid)
                yield reference(term.name, target)
        elif term.name == term.own_name or not isinstance(member, cim.Choice | cim.YesNo):
            yield literal(term.name, _text(member, value))
        elif isinstance(member, cim.Choice) and cim.class_name(member.enumeration) == "String":
            yield literal(term.name, value)
        elif isinstance(member, cim.OpenChoice) and value not in vocabulary.literals(member):
            yield literal(term.own_name, value)
        elif isinstance(member, cim.Choice):
            word = vocabulary.literals(member)[value]
            yield reference(term.name, f"{CIM}{cim.class_name(member.enumeration)}.{word}")
            if vocabulary.value_of_literal(member, word) != value:
                yield literal(term.own_name, value)
        elif isinstance(member, cim.Boolean):
            yield literal(term.name, _text(member, value))
        else:
            yield reference(term.name, f"{CIM}YesNo.{'YES' if value else 'NO'}")


def _text(member: cim.Member, value: Any) -> str:
    return _time(value) if isinstance(value, datetime) else cell_text(member, value)
