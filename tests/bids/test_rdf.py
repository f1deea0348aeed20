import rdflib

from bidding.models import ResourceBid
from tests.bids.making import DAY, row, send
from tests.clients import counts, import_files, written
from tests.core.standard import Standard
from tests.factories import rules
from tests.files.exports import exported
from tests.files.test_rdf import document, link, point, thing, value


def test_bids_use_only_what_the_cim_has_and_survive_another_tool(trader, shared, tmp_path):
    curve = {"points": [[10, 1], [100, 2]]}
    terms = {"bid_set": "S", "operating_mode": "M", "virtual": False, "ramp_rate_curves": [curve]}
    terms |= {"start_up_time_curve": curve, "security_constraints": [{"name": "Line", "max_mw": 90}]}
    hours = {name: row()[name] for name in ("resource", "market_type", "start_time", "stop_time")}
    send(trader, row(self_sched_mw=10, self_sched_type="PT", **terms), row("IMP"))
    send(trader, row("L1", metered_value=True, load_reduction_price_curves=[curve]))
    send(trader, row("G2", mw_2=20, price_2=30), hours | {"start_time": f"{DAY} 07:00", "maximum_economic_mw": 40})
    assert ResourceBid.objects.count() == 5
    graph = rdflib.Graph().parse(data=exported("bids", "rdf"), format="xml")
    wanted = {"BidSet", "BidSelfSched", "BidHourlyProductSchedule", "MarketProduct", "LoadBid", "InterTieBid"}
    assert wanted <= Standard(shared).check(graph)
    report = import_files(written(tmp_path, graph.serialize(format="xml"), "bids.rdf"))
    assert (counts(report), report.has_errors) == ((0, 0, 5, 0), False), report.findings
    assert not any(rule.startswith("file.") for rule in rules(report.findings))


def test_another_systems_product_with_several_schedules_is_a_period_for_each(trader, reader, tmp_path):
    def schedule(hour, price):
        times = value("BasicIntervalSchedule.startTime", f"{DAY}T{hour}:00:00-07:00")
        times += value("RegularIntervalSchedule.endTime", f"{DAY}T{hour + 1}:00:00-07:00")
        links = link("BidPriceSchedule.ProductBid", "#_en"), link("BidPriceSchedule.BidPriceCurve", f"#_c{hour}")
        return thing("BidPriceSchedule", hour, times, *links) + thing("BidPriceCurve", f"c{hour}") + price

    bid = thing("GeneratingBid", "b", value("Bid.marketType", "DAM"), link("GeneratingBid.RegisteredGenerator", "#_g"))
    bid += thing("RegisteredGenerator", "g", value("IdentifiedObject.mRID", "G1"))
    bid += thing("ProductBid", "en", link("ProductBid.Bid", "#_b"))
    good = bid + schedule(10, point("c10", 50, 20)) + schedule(11, point("c11", 60, 25))
    for broken in (bid, good.replace('"#_c11"/></cim:BidPriceSchedule>', '"#_gone"/></cim:BidPriceSchedule>')):
        report = import_files(written(tmp_path, document(broken), "bids.rdf"))
        assert (counts(report), report.has_errors) == ((0, 0, 0, 1), True)
    report = import_files(written(tmp_path, document(good), "bids.rdf"))
    assert (counts(report), report.findings) == ((1, 0, 0, 0), [])
    assert [each["points"] for each in reader.all("bids")[0]["product_bids"]] == [[[50, 20]], [[60, 25]]]
