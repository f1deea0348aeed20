"""AEMO's own offer files."""

import csv
import zipfile
from collections import Counter
from datetime import timedelta

import pytest

from bidding import queries
from bidding.models import ProductBid, Rebid, ResourceBid
from bidding.offers import TRAPEZIUM
from tests.clients import counts, import_files

pytestmark = [pytest.mark.long, pytest.mark.parametrize("preset", ["nem"])]
SIX = {"RU", "RD", "RAISE60SEC", "LOWER60SEC", "RAISE5MIN", "LOWER5MIN"}


def services():
    """How many five-minute periods there are, of which products, and whose."""
    periods = ProductBid.objects.exclude(product="EN").select_related("bid")
    time = sum((period.stop_time - period.start_time for period in periods), timedelta())
    return time / timedelta(minutes=5), {each.product for each in periods}, {each.bid.resource_id for each in periods}


def test_aemo_offers_of_2024(shared, market):
    import_files(*(shared / "data/aemo/register").iterdir())
    report = import_files(*(shared / "data/aemo/2024-09").glob("*BID*"))
    assert (report.has_errors, counts(report)) == (False, (10, 0, 0, 0)), report.findings
    assert services() == (8346, SIX, {"HDWF2"})


def test_aemo_offers_of_2018(shared, reader, tmp_path):
    files = sorted((shared / "data/aemo/2018-05").glob("*BID*"))
    report = import_files(*files, *(shared / "data/aemo/history").iterdir())
    assert (report.has_errors, counts(report)) == (False, (574 + 10, 0, 0, 0))
    bids = reader.all("generating-bids")
    assert Counter((bid["resource"], bid["status"]) for bid in bids) == {("AGLHAL", "Final"): 5, ("HDWF2", "Final"): 5}
    [first] = [bid for bid in bids if (bid["resource"], bid["trading_date"]) == ("AGLHAL", "2018-05-01")]
    assert (first["start_time"], first["stop_time"]) == ("2018-05-01T04:00:00+10:00", "2018-05-02T04:00:00+10:00")
    [standing] = reader.all("standing-bids", at="2018-05-01T04:00+10:00", resource="AGLHAL")
    assert services() == (8346, SIX, {"HDWF2"})
    assert set(ProductBid.objects.filter(product="LOWER5MIN").values_list(*TRAPEZIUM)) == {(20, 40, 93, 102)}
    [period] = standing["product_bids"]
    assert ([mw for mw, _ in period["points"]], standing["maximum_economic_mw"], standing["raise_ramp_rate"]) == (
        [60, 220],
        124,
        12,
    )
    assert sum(finding.rule == "file.footer" for finding in report.findings) == 2

    for archive in files:
        zipfile.ZipFile(archive).extractall(tmp_path)
    assert counts(import_files(*tmp_path.glob("*.CSV"))) == (0, 0, 10, 0)
    assert all("together" in each.message for each in import_files(files[0]).findings if each.rule == "file.layout")
    assert import_files(files[1]).has_errors


def test_aemo_offers_of_2019_with_every_rebid(shared, market):
    report = import_files(*(shared / "data/aemo/2019-05").iterdir())
    unregistered = {f.mrid for f in report.findings if f.rule == "bid.resource" and "not registered" in f.message}
    units = Counter(ResourceBid.objects.values_list("resource", flat=True))
    assert (len(units), len(unregistered)) == (257, 31)
    pairs = set(ProductBid.objects.exclude(product="EN").values_list("bid__resource", "product"))
    assert (len(pairs), len({mrid for mrid, _ in pairs})) == (733, 114)
    # Each version of energy is stored as it came, or is invalid, or is an unregistered unit's.
    [archive] = map(zipfile.ZipFile, (shared / "data/aemo/2019-05").glob("*.zip"))
    lines = (line.decode() for line in archive.open(archive.namelist()[0]) if line.startswith(b"D,YESTBID,BIDDAY"))
    offering = [cells[5] for cells in csv.reader(lines) if cells[6] == "ENERGY"]
    versions = Rebid.objects.filter(product="EN").count() + ResourceBid.objects.filter(state="Invalid").count()
    assert (len(offering), versions) == (1710, sum(mrid not in unregistered for mrid in offering))
    statuses = Counter(queries.bids(None).values_list("resource", "status"))
    assert max(count for (_, status), count in statuses.items() if status == "Final") == 1
    assert {mrid for mrid, status in statuses if status == "Invalid"} == {
        "SHPUMP",
        "SMCSF1",
        "DAYDSF1",
        "MEWF1",
        "MTGELWF1",
    }
    # A rebid stands from the interval after it was made.
    rebid = ResourceBid.objects.get(resource="HPRL1", created_date_time="2019-05-16T05:01:19+10:00")
    assert rebid.stands_from.isoformat() == "2019-05-15T19:05:00+00:00"
    assert statuses["HPRL1", "Superseded"] == units["HPRL1"] - 1 > 0
