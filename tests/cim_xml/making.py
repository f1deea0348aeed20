"""Writes small XML documents."""

from lxml import etree

from marketreg.core.files.rdf.vocabulary import CIM, RDF
from marketreg.core.values import parse_time
from resources.outages.queries import derates
from resources.readers.entsoe import check_character


def tag(name, *within, **attributes):
    written = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{name}{written}>{''.join(map(str, within))}</{name}>\n"


def eic(name):
    body = f"11W{name}".ljust(15, "-")
    return body + check_character(body)


PLANT, ONE, TWO, ZONE = map(eic, ("PLANT", "ONE", "TWO", "ZONE"))


def series(date, plant=PLANT, mw=500, code="B04", zone=ZONE, units=None):
    generators = (
        tag("GeneratingUnit_PowerSystemResources", tag("mRID", mrid), tag("nominalP", size, unit="MAW"))
        for mrid, size in (units or {}).items()
    )
    return tag(
        "TimeSeries",
        tag("implementation_DateAndOrTime.date", date),
        tag("biddingZone_Domain.mRID", zone),
        tag("registeredResource.mRID", plant, codingScheme="A01"),
        tag("registeredResource.name", "Riverside"),
        tag("MktPSRType", tag("psrType", code), tag("nominalIP_PowerSystemResources.nominalP", mw), *generators),
    )


def unit_list(*every, made="2026-01-01T00:00:00Z", process="A39"):
    head = tag("type", "A95"), tag("process.processType", process), tag("createdDateTime", made)
    return tag("Configuration_MarketDocument", *head, *every, xmlns="urn:example:configuration:3:0")


def period(points, start="2090-01-01T00:00Z", end="2090-01-01T04:00Z", resolution="PT60M"):
    each = (tag("Point", tag("position", position), tag("quantity", mw)) for position, mw in points.items())
    interval = tag("timeInterval", tag("start", start), tag("end", end))
    return tag("Available_Period", interval, tag("resolution", resolution), *each)


def outage(*periods, revision=1, status=None, curve="A03", business="A54", of=ONE, of_plant=False):
    resource = "mRID" if of_plant else "pSRType.powerSystemResources.mRID"
    return tag(
        "Unavailability_MarketDocument",
        tag("mRID", "DOC"),
        tag("revisionNumber", revision),
        tag("type", "A77" if of_plant else "A80"),
        tag(
            "unavailability_Time_Period.timeInterval",
            tag("start", "2090-01-01T00:00Z"),
            tag("end", "2090-01-02T00:00Z"),
        ),
        tag("docStatus", tag("value", status)) if status else "",
        tag(
            "TimeSeries",
            tag("businessType", business),
            tag("quantity_Measure_Unit.name", "MAW"),
            tag("curveType", curve) if curve else "",
            tag(f"production_RegisteredResource.{resource}", of),
            *periods,
        ),
        tag("Reason", tag("code", "B18"), tag("text", "Tube leak")),
        xmlns="urn:example:outage:4:1",
    )


def held(mrid=ONE):
    """Each step in force, as its hours from the start of 2090 and its MW."""
    start = parse_time("2090-01-01T00:00Z")
    return [
        (*((edge - start).total_seconds() / 3600 for edge in (step.start, step.stop)), step.available_mw)
        for step in derates([mrid]).get(mrid, [])
    ]


def rdf(*objects, namespace=CIM):
    spaces = {"xmlns:rdf": RDF, "xmlns:cim": namespace, "xmlns:md": "http://iec.ch/TC57/61970-552/ModelDescription/1#"}
    return tag("rdf:RDF", *objects, **spaces)


def thing(cim_class, name, *properties, by="rdf:ID"):
    return tag(f"cim:{cim_class}", *properties, **{by: name})


def stated(name, value, datatype=None):
    return tag(f"cim:{name}", value, **({"rdf:datatype": datatype} if datatype else {}))


def timed(name, day, start, stop, *within):
    return tag(
        name,
        tag("timeIntervalStart", f"{day}T{start}:00+10:00"),
        tag("timeIntervalEnd", f"{day}T{stop}:00+10:00"),
        *within,
    )


def curve(*points, name="BidPriceCurve"):
    return tag(name, *(tag("CurveSchedData", tag("xAxisData", mw), tag("y1AxisData", price)) for mw, price in points))


def minutes(by_minute):
    return "".join(
        tag("minuteMW", tag("minuteOfHour", minute), tag("quantity", mw)) for minute, mw in by_minute.items()
    )


def product(code, *within):
    return tag("ProductBid", tag("MarketProduct", tag("marketProductType", code)), *within)


def ramps(*points):
    each = (
        tag("CurveData", "" if mw is None else tag("xAxisData", mw), tag("y1AxisData", up), tag("y2AxisData", down))
        for mw, up, down in points
    )
    return tag("RampRateCurve", *each)


def bid(day, *within, resource="G1", participant="A", name="GeneratingBid", head="", day_type=""):
    return tag(
        name,
        head,
        tag("startTime", f"{day}T08:00:00+10:00"),
        tag("stopTime", f"{day}T24:00:00+10:00"),
        day_type and tag("dayType", day_type),
        tag("RegisteredLoad" if name == "LoadBid" else "RegisteredGenerator", tag("mrid", resource)),
        tag("MarketParticipant", tag("mrid", participant)),
        *within,
    )


def priced(day, *points, **options):
    return bid(day, product("EN", timed("BidSchedule", day, "08:00", "10:00", curve(*points))), **options)


def bid_set(*bids, written=None):
    header = tag("MessageHeader", tag("TimeDate", written), tag("Source", "Desk")) if written else ""
    return tag("RawBidSet", header, tag("MessagePayload", *bids), xmlns="http://pemc/soa/RawBidSet.xsd")


def require_valid(shared, message):
    schema = etree.XMLSchema(file=str(shared / "data/wesm/RawBidSet.xsd"))
    schema.assertValid(etree.fromstring(message if isinstance(message, bytes) else message.encode()))


def errors(report):
    return [(each.rule, each.field) for each in report.findings if each.is_error]
