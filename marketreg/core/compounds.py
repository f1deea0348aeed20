"""The CIM's compound datatypes. Each attribute of one is stored, served and imported as a field of its own."""

from copy import copy
from typing import Any

from django.db import models

from marketreg.core import cim


class Compound:
    """Declared on a model as a field is. Its `main` attribute takes the declared name; the rest add theirs to it."""

    main: str | None = None

    def __init__(
        self, cim_name: str, help_text: str = "", *, prefix: str | None = None, minor: bool = False, **options: Any
    ) -> None:
        """`help_text` is for the main attribute, and `prefix` begins the others' names in place of the declared one."""
        self.prefix = prefix
        self.fields: dict[str, Any] = {}
        for name, declared in vars(type(self)).items():
            if isinstance(declared, Compound):
                self.fields |= {declared.name_of(own, name): copy(field) for own, field in declared.fields.items()}
            elif isinstance(declared, cim.Declared):
                self.fields[name] = copy(declared)
        for name, field in self.fields.items():
            field.route = (cim.Step(cim_name, type(self).__name__), *field.route)
            field.cim_name = f"{cim_name}.{field.cim_name}"
            field.section = options.get("section", cim.GENERAL)
            field.minor = minor or (self.main is not None and name != self.main)
            if name == self.main:
                field.help_text = help_text or field.help_text
                field.verbose_name = options.get("verbose_name")
            # Django orders and compares fields by this.
            field.creation_counter = models.Field().creation_counter

    def name_of(self, attribute: str, declared_name: str) -> str:
        return declared_name if attribute == self.main else f"{self.prefix or declared_name}_{attribute}"

    def contribute_to_class(self, model: Any, name: str) -> None:
        for attribute, field in self.fields.items():
            model.add_to_class(self.name_of(attribute, name), field)


class DateTimeInterval(Compound):
    start = cim.DateTime("start", "When it begins.")
    end = cim.DateTime("end", "When it ends.")


class Status(Compound):
    main = "value"

    value = cim.Text("value", "The status.")
    date_time = cim.DateTime("dateTime", "Since when the status holds.")
    reason = cim.Text("reason", "Why the status changed.")
    remark = cim.Text("remark", "Notes on the status.")


class ElectronicAddress(Compound):
    main = "email1"

    email1 = cim.Text("email1", "An e-mail address.")
    email2 = cim.Text("email2", "A second e-mail address.")
    web = cim.Text("web", "A web site.")
    user_id = cim.Text("userID", "The name that it signs in with.")
    lan = cim.Text("lan", "An address on a local network.")
    mac = cim.Text("mac", "A hardware address.")
    radio = cim.Text("radio", "A radio call sign.")


class TelephoneNumber(Compound):
    main = "itu_phone"

    itu_phone = cim.Text("ituPhone", "The whole number.")
    country_code = cim.Text("countryCode", "The country's dialling code.")
    area_code = cim.Text("areaCode", "The area's dialling code.")
    city_code = cim.Text("cityCode", "The city's dialling code.")
    local_number = cim.Text("localNumber", "The number without its codes.")
    extension = cim.Text("extension", "The line behind the switchboard.")
    dial_out = cim.Text("dialOut", "What to dial for an outside line.")
    international_prefix = cim.Text("internationalPrefix", "What to dial to call abroad.")


class StreetDetail(Compound):
    line1 = cim.Text("addressGeneral", "The first line, written freely.")
    line2 = cim.Text("addressGeneral2", "The second line.")
    line3 = cim.Text("addressGeneral3", "The third line.")
    number = cim.Text("number", "The building's number in the street.")
    prefix_word = cim.Text("prefix", "What precedes the street's name, such as North.")
    name = cim.Text("name", "The street's name.")
    type = cim.Text("type", "Road, avenue or the like.")
    suffix_word = cim.Text("suffix", "What follows the street's name.")
    code = cim.Text("code", "The street's code in an official list.")
    building = cim.Text("buildingName", "The building's name.")
    floor = cim.Text("floorIdentification", "Which floor.")
    suite = cim.Text("suiteNumber", "Which suite or flat.")
    within_town_limits = cim.Boolean("withinTownLimits", "Whether the street is inside the town's boundary.")


class TownDetail(Compound):
    main = "name"

    name = cim.Text("name", "The town or city.")
    section = cim.Text("section", "The part of town.")
    code = cim.Text("code", "The town's code in an official list.")
    state = cim.Text("stateOrProvince", "The state or province.")
    country = cim.Text("country", "The country.")


class StreetAddress(Compound):
    main = "detail_line1"

    detail = StreetDetail("streetDetail")
    town = TownDetail("townDetail")
    postal_code = cim.Text("postalCode", "The postcode or ZIP code.")
    po_box = cim.Text("poBox", "The post office box.")
    language = cim.Text("language", "The language that it is written in, as a two-letter code.")
    status = Status("status", "Whether the address is still in use.")
