"""The types of field. Each parses, bounds and shows its own values."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from django.contrib.postgres.fields import ArrayField
from django.db import models

from marketreg.core import exact_json, values
from marketreg.core.cim.declaration import Declared
from marketreg.core.values import BadValue, OutOfRange, folded, plain, quoted

MRID_LENGTH = 200


class Text(Declared, models.CharField):
    defaults = {"max_length": 255}

    def is_blank(self, text: str) -> bool:
        return not text

    def convert(self, raw: Any) -> str:
        text = values.parse_text(raw).replace("\r\n", "\n").replace("\r", "\n")
        if self.max_length and len(text) > self.max_length:
            raise BadValue(f"{quoted(text)} has {len(text)} characters; the most is {self.max_length}.")
        return text


class LongText(Text):
    defaults = {"max_length": 4000}


def parse_mrid(raw: Any, longest: int = MRID_LENGTH) -> str:
    mrid = values.parse_text(raw)
    if len(mrid) > longest:
        raise BadValue(f"{quoted(mrid)} has {len(mrid)} characters; the most is {longest}.")
    if not mrid.replace("\N{NO-BREAK SPACE}", " ").isprintable():
        raise BadValue(f"{quoted(ascii(mrid)[1:-1])} holds a line break or an invisible character.")
    # Clients resolve these as steps up and down a URL's path before they send it.
    if {".", ".."} & set(mrid.split("/")):
        raise BadValue(f"{quoted(mrid)} cannot be an mrid, since no URL could name it.")
    return mrid


class Identifier(Declared, models.CharField):
    """An mrid: text, kept as typed but for surrounding space."""

    defaults = {"max_length": MRID_LENGTH, "db_collation": "C", "verbose_name": "mRID"}

    def convert(self, raw: Any) -> str:
        return parse_mrid(raw, self.max_length or MRID_LENGTH)

    def set_attributes_from_name(self, name: str) -> None:
        super().set_attributes_from_name(name)
        self.label = self.verbose_name


class Link(Declared, models.ForeignKey):
    """A link to another record. The column holds that record's mrid, which never changes."""

    defaults = {"to_field": "mrid", "on_delete": models.PROTECT, "related_name": "+", "db_index": False}
    convert = staticmethod(parse_mrid)

    def __init__(self, to: Any, cim_name: str | None = None, help_text: str = "", **options: Any) -> None:
        super().__init__(cim_name, help_text, to=to, **options)


class Links(Declared, ArrayField):
    """Links to any number of records that are never deleted: their mrids, sorted, in one column.

    As text they have semicolons or line breaks between them, or are a JSON array.
    """

    MOST = 5000

    def __init__(self, to: Any = None, cim_name: str | None = None, help_text: str = "", **options: Any) -> None:
        self.target = to
        super().__init__(cim_name, help_text, **{"base_field": models.TextField(), **options})

    def convert(self, raw: Any) -> list[str] | None:
        if not isinstance(raw, list | tuple):
            raw = self._split(values.parse_text(raw))
        if len(raw) > self.MOST:
            raise BadValue(f"There are {len(raw):,} links; the most is {self.MOST:,}.")
        return sorted({mrid for mrid in map(_ANY_MRID.parse, raw) if mrid}) or None

    @staticmethod
    def _split(text: str) -> list[Any]:
        if not re.match(r'\[\s*["\]]', text):
            return re.split("[;\r\n]", text)
        try:
            return exact_json.loads(text)
        except ValueError as cause:
            raise BadValue(f"{quoted(text)} is not JSON: {cause}.") from None

    def typed(self, value: Any) -> str:
        text = "; ".join(value)
        return exact_json.dumps(value).decode() if text[:1] == "[" or ";" in "".join(value) else text


_ANY_MRID = Identifier()


def target_of(link: Any) -> Any:
    """The model that a Link or Links leads to."""
    return link.target if isinstance(link, Links) else link.related_model


class Bounded(Declared):
    """A number whose range the database holds too. `signed` lifts the usual floor of zero."""

    signed = False
    ceiling: int | None = None
    column: Any

    def __init__(self, *args: Any, signed: bool | None = None, **options: Any) -> None:
        if signed is not None:
            self.signed = signed
        super().__init__(*args, **options)

    def deconstruct(self) -> Any:
        name, path, args, options = super().deconstruct()
        return name, path, args, {**options, "signed": True} if self.signed else options

    def db_check(self, connection: Any) -> str:
        column = connection.ops.quote_name(self.column)
        # PostgreSQL sorts NaN above every number, so an upper bound shuts it out.
        highest = f"<= {self.ceiling}" if self.ceiling else f"< {values.LARGEST}"
        return f"{column} {highest}" if self.signed else f"{column} >= 0 AND {column} {highest}"

    def breaches(self, value: Any) -> Iterator[str]:
        if value < 0 and not self.signed:
            yield f"{self.label} is {self.show(value)}; it cannot be negative."
        elif self.ceiling and value > self.ceiling:
            yield f"{self.label} is {self.show(value)}; it cannot be above {self.ceiling}."

    def typed(self, value: Any) -> str:
        return plain(value)


class Number(Bounded, models.DecimalField):
    defaults = {"max_digits": 20, "decimal_places": 6}
    convert = staticmethod(values.parse_number)


class Count(Bounded, models.IntegerField):
    def convert(self, raw: Any) -> int:
        number = values.parse_number(raw)
        if number != int(number):
            raise BadValue(f"{quoted(raw)} is not a whole number.")
        if abs(number) >= 2**31:
            raise OutOfRange(f"{quoted(raw)} is too large for a count.")
        return int(number)


class ActivePower(Number):
    unit = "MW"


class RampRate(Number):
    unit = "MW/min"


class Energy(Number):
    unit = "MWh"


class Minutes(Number):
    unit = "min"


class PerCent(Number):
    unit = "%"
    ceiling = 100

    def convert(self, raw: Any) -> Decimal:
        return values.parse_number(raw.strip().removesuffix("%") if isinstance(raw, str) else raw)


class Money(Number):
    """An amount in the market's currency, or a price where `unit` says what it is per."""

    unit = "$"
    signed = True


class YesNo(Declared, models.BooleanField):
    """Yes, no or unknown."""

    convert = staticmethod(values.parse_yes_no)

    def typed(self, value: Any) -> str:
        return "Yes" if value else "No"


class Boolean(YesNo):
    """The same to its users, but typed Boolean in the CIM, which RDF writes differently."""


class DateTime(Declared, models.DateTimeField):
    convert = staticmethod(values.parse_time)
    typed = staticmethod(values.typed_time)  # type: ignore[assignment]
    show = staticmethod(values.show_time)  # type: ignore[assignment]


class MonthDay(Text):
    """A day that comes round each year, as MM-DD. Such texts sort in the order of the year."""

    defaults = {"max_length": 5}
    LEAP_YEAR = 2000

    def convert(self, raw: Any) -> str:
        # A spreadsheet turns a typed 06-01 into a date of the present year.
        if isinstance(raw, date):
            return f"{raw:%m-%d}"
        # XML Schema writes the same day as --06-01.
        if found := re.fullmatch(r"(?:--)?([0-9]{2})-([0-9]{2})", str(raw).strip()):
            try:
                return f"{date(self.LEAP_YEAR, int(found[1]), int(found[2])):%m-%d}"
            except ValueError:
                pass
        raise BadValue(f"{quoted(raw)} is not a day of the year. Give the month and then the day: 06-01 is 1 June.")

    def db_check(self, connection: Any) -> str:
        return f"{connection.ops.quote_name(self.column)} ~ '^(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])$'"


class Choice(Declared, models.CharField):
    """One literal of a CIM enumeration. Its label is read too."""

    defaults = {"max_length": 40}

    def __init__(self, *args: Any, **options: Any) -> None:
        self.enumeration = options.get("choices")
        super().__init__(*args, **options)

    @cached_property
    def labels(self) -> dict[str, str]:
        return {literal: str(label) for literal, label in self.flatchoices}

    @cached_property
    def _literals(self) -> dict[str, str]:
        by_label = {folded(label): literal for literal, label in self.labels.items()}
        return by_label | {folded(literal): literal for literal in self.labels}

    def is_blank(self, text: str) -> bool:
        return super().is_blank(text) and folded(text) not in self._literals

    def convert(self, raw: Any) -> str:
        text = ("Yes" if raw else "No") if isinstance(raw, bool) else values.parse_text(raw)
        # Folding drops punctuation, which would turn -1 into the literal 1.
        if text.startswith("-") or folded(text) not in self._literals:
            raise BadValue(f"{quoted(raw)} is not one of: {self.listed()}.")
        return self._literals[folded(text)]

    def listed(self, mark: str = "") -> str:
        """Each literal between marks, with its label where that says more."""
        return ", ".join(
            f"{mark}{literal}{mark}" + ("" if folded(label) == folded(literal) else f" ({label})")
            for literal, label in self.labels.items()
        )

    def show(self, value: Any) -> str:
        return self.labels.get(value, value)


class OpenChoice(Choice):
    """A choice to which an installation adds values of its own. `enumeration` has the CIM's."""

    # Completes "one of these, or ...".
    additions = ""
    _indexed: tuple[Mapping[str, str], dict[str, str]] = ({}, {})

    @staticmethod
    def present_labels(*, whole: bool = False) -> Mapping[str, str]:
        """The same object for as long as they are the same. It may leave out the additions, unless `whole`."""
        raise NotImplementedError

    def deconstruct(self) -> Any:
        """Its column is that of any choice."""
        name, _, args, options = super().deconstruct()
        return name, "marketreg.core.cim.Choice", args, options

    @property
    def labels(self) -> Mapping[str, str]:  # type: ignore[override]
        return self.present_labels()

    @property
    def flatchoices(self) -> list[tuple[str, str]]:
        return list(self.labels.items())

    @cached_property
    def standard(self) -> Choice:
        """The choice without the additions."""
        return Choice(choices=self.enumeration)

    @property
    def _literals(self) -> dict[str, str]:
        labels, (indexed, literals) = self.labels, self._indexed
        if labels is not indexed:
            by_label = {folded(label): literal for literal, label in labels.items()}
            literals = by_label | self.standard._literals | {folded(literal): literal for literal in labels}
            self._indexed = labels, literals
        return literals

    def convert(self, raw: Any) -> str:
        try:
            return super().convert(raw)
        except BadValue:
            self.present_labels(whole=True)
            return super().convert(raw)


class Serial(Declared, models.BigIntegerField):
    """The number of a record that the product counts itself."""

    def convert(self, raw: Any) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", str(raw).strip()):
            raise BadValue(f"{quoted(raw)} is not a whole number of zero or more.")
        return int(raw)


class Axis(NamedTuple):
    label: str
    unit: str
    signed: bool = False
    optional: bool = False

    def __str__(self) -> str:
        return f"{self.label} ({self.unit})"


class Points(Declared, ArrayField):
    """A curve's points in one column: a list of [x, y, ...], with an entry for each axis."""

    MOST = 100

    def __init__(self, *axes: Axis, **options: Any) -> None:
        self.axes = axes
        coordinates = ArrayField(models.DecimalField(max_digits=20, decimal_places=6, null=True))
        super().__init__("CurveDatas", **{"base_field": coordinates, "required": True, **options})

    def convert(self, raw: Any) -> list[list[Decimal | None]] | None:
        if not isinstance(raw, list | tuple) or len(raw) > self.MOST:
            raise BadValue(f"Give a list of at most {self.MOST} points, each [{self._shape}].")
        return [self._point(number, point) for number, point in enumerate(raw, 1)] or None

    @property
    def _shape(self) -> str:
        return ", ".join(map(str, self.axes))

    def _point(self, number: int, raw: Any) -> list[Decimal | None]:
        if not isinstance(raw, list | tuple) or len(raw) > len(self.axes):
            raise BadValue(f"Point {number} is {quoted(raw)}; a point is [{self._shape}].")
        point = []
        for axis, entry in zip(self.axes, [*raw, *[None] * len(self.axes)], strict=False):
            blank = entry is None or (isinstance(entry, str) and self.is_blank(entry.strip()))
            if blank and not axis.optional:
                raise BadValue(f"Point {number} lacks its {axis.label.lower()}.")
            try:
                point.append(None if blank else values.parse_number(entry))
            except BadValue as problem:
                raise type(problem)(f"Point {number}, {axis.label.lower()}: {problem}") from None
        if all(entry is None for entry in point[1:]):
            raise BadValue(f"Point {number} has no value beside its {self.axes[0].label.lower()}.")
        return point

    def breaches(self, value: Any) -> Iterator[str]:
        for number, point in enumerate(value, 1):
            for axis, entry in zip(self.axes, point, strict=True):
                if entry is not None and entry < 0 and not axis.signed:
                    yield f"{axis.label} at point {number} is {plain(entry)} {axis.unit}; it cannot be negative."

    def typed(self, value: Any) -> str:
        return "; ".join(", ".join("-" if entry is None else plain(entry) for entry in point) for point in value)
