"""The names that classes, members and values have in RDF.

A property is named for the class that declares it: the first of a model's ancestors, abstract or not, to have the
field. Where that is not the CIM's, the model says so in `cim_properties`, as in {"resource": "Bid.Resource"}, or
with a `Through`, or with None for the product's namespace. An abstract model whose `cim_class` is None leaves its
fields to the class that inherits them. `cim_targets` narrows the class that a link leads to.
"""

import re
from functools import cache
from typing import Any, NamedTuple

from marketreg.core import cim
from marketreg.core.schema import Part, schema_of

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
CIM = "http://iec.ch/TC57/CIM100#"
CIM16 = "http://iec.ch/TC57/2013/CIM-schema-cim16#"
# Every edition that is read as the CIM.
ANY_CIM = re.compile(
    r"https?://(iec\.ch/TC57/(CIM1\d\d|\d{4}/CIM-schema-cim1[6-9])|cim\.ucaiug\.io/(ns|CIM1\d\d(/draft)?))#"
)
HEADER = "http://iec.ch/TC57/61970-552/ModelDescription/1#"
# For what the product holds and the CIM does not.
OWN = "urn:marketreg:schema#"
# A file with this profile describes each record whole, so what it leaves out is blank.
PROFILE = "urn:marketreg:profile:1"

MRID = "cim:IdentifiedObject.mRID"
# That of a class that the CIM lacks.
OWN_MRID = "mr:IdentifiedObject.mrid"
SEQUENCE = "mr:Part.sequence"
AXES = ("x", "y1", "y2", "y3")
# The units of axes that the CIM has a symbol for, each with its multiplier.
UNITS = {"MW": ("W", "M"), "MWh": ("Wh", "M"), "min": ("min", "none"), "MMBtu": ("Btu", "M")}


class Term(NamedTuple):
    """How a member is written. Names have their prefix."""

    member: Any
    # The compounds on the way to it: each one's property and class.
    route: tuple[tuple[str, str], ...]
    name: str
    # The property that it has in the product's own namespace, where the CIM's is missing or cannot say it all.
    own_name: str
    # For a link, the model at its other end.
    target: Any = None
    # Set if its route leads to a shared object, and not to a compound.
    through: cim.Through | None = None


@cache
def terms(model: Any) -> dict[str, Term]:
    found = {}
    for name, member in schema_of(model).members.items():
        owner = _declarer(model, member)
        own_name, route = f"mr:{owner}.{name}", []
        for step in member.route:
            route.append((f"cim:{owner}.{step.cim_name}", step.cim_class))
            owner = step.cim_class
        stated = getattr(model, "cim_properties", {}).get(name, "")
        if isinstance(stated, cim.Through):
            way = ((f"cim:{stated.role}", stated.cim_class or stated.attribute.partition(".")[0]),)
            found[name] = Term(member, way, f"cim:{stated.attribute}", own_name, through=stated)
        elif stated:
            found[name] = Term(member, (), f"cim:{stated}", own_name)
        elif member.cim_name and stated is not None:
            found[name] = Term(member, tuple(route), f"cim:{owner}.{member.cim_name.rpartition('.')[2]}", own_name)
        # The element's own name gives the class.
        elif name != "resource_class":
            found[name] = Term(member, (), own_name, own_name)
        if isinstance(member, cim.Link | cim.Links):
            target = getattr(model, "cim_targets", {}).get(name) or cim.target_of(member)
            found[name] = found[name]._replace(target=target)
    return found


def tag(model: Any) -> str:
    """The name of its objects' elements."""
    return f"{'mr' if getattr(model, 'outside_cim', False) else 'cim'}:{cim.class_name(model)}"


def mrid_property(model: Any) -> str:
    return OWN_MRID if getattr(model, "outside_cim", False) else MRID


def _declarer(model: Any, member: Any) -> str:
    if isinstance(member, Part):
        return cim.class_name(member.link.related_model)
    if isinstance(member, cim.Points):
        return "Curve"
    if member.cim_name in ("mRID", "name", "aliasName", "description"):
        return "IdentifiedObject"
    ancestors = (each for each in reversed(model.__mro__) if hasattr(each, "_meta"))
    first = next(each for each in ancestors if member.name in {field.name for field in each._meta.local_fields})
    return cim.class_name(first) or cim.class_name(model)


def content(model: Any) -> cim.Step | None:
    """For a part whose members the CIM keeps in an object of another class, the way to that object."""
    return getattr(model, "cim_content", None)


def literals(choice: cim.Choice) -> dict[str, str]:
    """Each value's CIM literal. Where several share one, it is read as the first of them. An added value has none."""
    labels = choice.standard.labels if isinstance(choice, cim.OpenChoice) else choice.labels
    return getattr(choice.enumeration, "cim_literals", None) or {value: value for value in labels}


def value_of_literal(choice: cim.Choice, literal: str) -> str:
    return next((value for value, each in literals(choice).items() if each == literal), literal)


def family(model: Any) -> str:
    """The class within which a record's mrid is unique."""
    return cim.class_name([model, *model._meta.get_parent_list()][-1])
