"""What every member declares, whatever its type, and how a model says where it stands in the CIM."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

from django.db import models

from marketreg.core.values import NO_VALUE

_ACRONYMS = frozenset(
    {"aca", "agc", "assp", "ca", "da", "dc", "eca", "lmpm", "mss", "mw", "ra", "rmnr", "rmr", "rmt", "rt", "smpm"}
    | {"dam", "lan", "mac", "pirp", "po", "rtm", "ruc"}
)

E = TypeVar("E", bound=type[models.TextChoices])


class Section(NamedTuple):
    """A group of fields on the form. Approval stages refer to it by `key`."""

    key: str
    title: str


GENERAL = Section("general", "General")


class Step(NamedTuple):
    """A CIM property that leads to an object of another class, on the way to a member."""

    cim_name: str
    cim_class: str


class Through(NamedTuple):
    """A field that the CIM keeps in an object of its own, which the records that have the same value share."""

    role: str
    attribute: str
    # By default the attribute's.
    cim_class: str = ""
    # Other fields that those records must have in common.
    within: tuple[str, ...] = ()


def class_name(model: Any) -> str:
    """A model's CIM class: its own name, unless it sets `cim_class`."""
    return vars(model).get("cim_class", model.__name__)


def enumeration(cim_name: str, **literals: str) -> Callable[[E], E]:
    """Give choices the name of their CIM enumeration where it is not theirs, and its literals where those differ."""

    def rename(choices: Any) -> Any:
        choices.cim_class, choices.cim_literals = cim_name, literals
        return choices

    return rename


class Member:
    """Anything that a record holds under one name: a field, or a part such as a curve."""

    name: str
    label: str
    cim_name: str | None
    help_text: Any
    section: Section
    unit = ""
    required = False
    editable = True
    # Seldom used, and so folded away on forms until it has a value.
    minor = False
    # Who needs it, if no rule or formula here reads it. It follows the words "Only held for".
    held_for = ""
    # The compounds that it lies within.
    route: tuple[Step, ...] = ()

    def parse(self, raw: Any) -> Any:
        """The value that `raw` stands for. Raises BadValue."""
        if raw is None or (isinstance(raw, str) and self.is_blank(raw.strip())):
            return None
        return self.convert(raw)

    def is_blank(self, text: str) -> bool:
        return text.casefold() in NO_VALUE

    def convert(self, raw: Any) -> Any:
        raise NotImplementedError

    def breaches(self, value: Any) -> Iterator[str]:
        """How a value lies outside the declared range."""
        return iter(())

    def typed(self, value: Any) -> str:
        """The text that a user would type for a value."""
        return str(value)

    def show(self, value: Any) -> str:
        """A value as a reader sees it, with its unit."""
        return f"{self.typed(value)} {self.unit}".rstrip()


class Declared(Member):
    """The base of the field classes. `cim_name` is None for a field that the CIM does not have."""

    defaults: ClassVar[dict[str, Any]] = {}
    verbose_name: Any
    null: bool

    if TYPE_CHECKING:
        # django-stubs looks for null=True in the declaration, and so would take every value to be present.
        def __get__(self, instance: Any, owner: Any) -> Any: ...
        def __set__(self, instance: Any, value: Any) -> None: ...

    def __init__(
        self,
        cim_name: str | None = None,
        help_text: str = "",
        *,
        section: Section = GENERAL,
        unit: str | None = None,
        required: bool = False,
        minor: bool = False,
        held_for: str = "",
        **options: Any,
    ) -> None:
        self.cim_name, self.section, self.minor, self.held_for = cim_name, section, minor, held_for
        if unit is not None:
            self.unit = unit
        options = {"null": not required, "blank": not required, "help_text": help_text, **self.defaults, **options}
        super().__init__(**options)
        self.required = not self.null

    def set_attributes_from_name(self, name: str) -> None:
        if self.verbose_name is None:
            self.verbose_name = " ".join(word.upper() if word in _ACRONYMS else word for word in name.split("_"))
        super().set_attributes_from_name(name)  # type: ignore[misc]
        self.label = self.verbose_name[0].upper() + self.verbose_name[1:]

    def deconstruct(self) -> Any:
        """Leave wording out of migrations, so that better help text needs none. They name a type as `cim` does."""
        name, path, args, options = super().deconstruct()  # type: ignore[misc]
        path = path.replace("core.cim.fields.", "core.cim.")
        for wording in ("help_text", "verbose_name", "choices", "blank", "null"):
            options.pop(wording, None)
        return name, path, args, {**options, "required": True} if self.required else options


class Document(Member):
    """A read-only member with a structure of its own, which `shape` gives as JSON Schema."""

    editable = False
    cim_name = None

    def __init__(self, help_text: str, shape: dict[str, Any]) -> None:
        self.help_text, self.shape = help_text, shape

    def set_attributes_from_name(self, name: str) -> None:
        self.name, self.label = name, name.replace("_", " ").capitalize()


def detached(**members: Any) -> dict[str, Member]:
    """Members that belong to no model, such as query parameters and figures that are worked out."""
    for name, member in members.items():
        member.set_attributes_from_name(name)
    return members
