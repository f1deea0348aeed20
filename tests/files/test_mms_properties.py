"""A damaged MMS report gives a finding or the right result, and never a crash."""

import random
from decimal import Decimal

import pytest

from marketreg import importing
from marketreg.core import cim
from marketreg.core.files import account, mms
from marketreg.core.files.opening import open_bytes
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.unreadable import Unreadable

BANDS = range(1, 11)
DAY = "2024/09/02 00:00:00"
REPORT = [
    "C,NEMP.WORLD,DAILY",
    "I,DISPATCH,UNIT_SCADA,1,SETTLEMENTDATE,DUID,SCADAVALUE",
    'D,DISPATCH,UNIT_SCADA,1,"2024/09/02 04:05:00",G1,41.5',
    'D,DISPATCH,UNIT_SCADA,1,"2024/09/02 04:10:00",G1,142',
    # As wide as the table above, so that only its name tells their rows apart.
    "I,DISPATCH,PRICE,1,SETTLEMENTDATE,REGIONID,RRP",
    'D,DISPATCH,PRICE,1,"2024/09/02 04:05:00",SA1,300',
    "I,DUNIT,,3,SETTLEMENTDATE,DUID,INTERVENTION,TOTALCLEARED",
    'D,DUNIT,,3,"2024/09/02 04:05:00",G1,0,50',
    "I,REG,DUDETAIL,3,EFFECTIVEDATE,DUID,VERSIONNO,DISPATCHTYPE,MAXCAPACITY",
    'D,REG,DUDETAIL,3,"2020/01/01 00:00:00",G1,1,GENERATOR,200',
    "I,BID,BIDDAYOFFER_D,2,SETTLEMENTDATE,DUID,BIDTYPE," + ",".join(f"PRICEBAND{band}" for band in BANDS),
    f"D,BID,BIDDAYOFFER_D,2,{DAY},G1,ENERGY," + ",".join(map(str, BANDS)),
    "I,BID,BIDPEROFFER_D,2,SETTLEMENTDATE,DUID,BIDTYPE,PERIODID,INTERVAL_DATETIME,MAXAVAIL,"
    + ",".join(f"BANDAVAIL{band}" for band in BANDS),
    f"D,BID,BIDPEROFFER_D,2,{DAY},G1,ENERGY,1,2024/09/02 04:05:00,100" + ",10" * 10,
    'C,"END OF REPORT",15',
]
TABLES = {"UNIT_SCADA": {"DUID": cim.Identifier(), "SETTLEMENTDATE": mms.Time(), "SCADAVALUE": cim.Number()}}
READINGS = {("G1", "18:05", Decimal("41.5")), ("G1", "18:10", Decimal(142))}


def cut(chance):
    text = "\n".join(REPORT)
    return text[: chance.randrange(len(text))]


def without_a_line(chance):
    gone = chance.randrange(len(REPORT))
    return "\n".join(REPORT[:gone] + REPORT[gone + 1 :])


def rows_reordered(chance):
    lines = list(REPORT)
    for _ in range(chance.randint(1, 3)):
        lines.insert(chance.randrange(len(lines)), lines.pop(chance.randrange(len(lines))))
    return "\n".join(lines)


def columns_reordered(chance):
    lines, order = [], []
    for cells in (line.split(",") for line in REPORT):
        if cells[0] == "I":
            order = chance.sample(range(4, len(cells)), len(cells) - 4)
        lines.append(",".join(cells if cells[0] == "C" else [*cells[:4], *(cells[at] for at in order)]))
    return "\n".join(lines)


def misspelt(chance):
    """Any cell but a unit's id: misspelt, that is just another id."""
    rows = [line.split(",") for line in REPORT]
    cells = chance.choice(rows)
    at = chance.choice([at for at, cell in enumerate(cells) if cell != "G1"])
    place = chance.randint(0, len(cells[at]))
    slip = cells[at][:place] + chance.choice('XQ",\0é') + cells[at][place:]
    cells[at] = chance.choice([slip, slip, "", "NaN", "1e999", "9999/12/31 23:59:59x"])
    return "\n".join(map(",".join, rows))


DAMAGE = pytest.mark.parametrize("damage", [cut, without_a_line, rows_reordered, columns_reordered, misspelt])


def read(text):
    """The readings that came with no finding; and whether anything was said, beyond the tables that are never read."""
    findings, readings = [], set()
    try:
        [source] = open_bytes("report.csv", text.encode())
        if not mms.holds(source, TABLES):
            return set(), bool(account.contents(source))
        for _, (_, values, faults) in mms.read(source.sheets[0], TABLES, findings, required=TABLES):
            findings += faults
            if not faults:
                readings.add((values["DUID"], f"{values['SETTLEMENTDATE']:%H:%M}", values["SCADAVALUE"]))
        account.not_read(source, [])
    except Unreadable:
        return readings, True
    return readings, bool(findings)


def test_the_whole_report_is_read_with_no_finding():
    assert read("\n".join(REPORT)) == (READINGS, False)


@DAMAGE
def test_damage_gives_a_finding_or_the_right_rows(damage):
    for seed in range(400):
        readings, is_reported = read(text := damage(random.Random(seed)))
        assert is_reported or readings == READINGS, text
        # A cut may fall within the last number, which only the missing footer shows.
        assert damage is cut or readings <= READINGS, text
        assert not (damage is columns_reordered and is_reported), text


@DAMAGE
@pytest.mark.parametrize("preset", ["nem"])
def test_no_importer_crashes_or_drops_a_record_in_silence(market, damage):
    def attempt(text):
        sources = open_bytes("report.csv", text.encode())
        return importing.import_sources(sources, ImportOptions(dry_run=True, skip_invalid=True))

    whole = attempt("\n".join(REPORT))
    assert (whole.counts["created"], whole.has_errors) == (5, False)
    for seed in range(25):
        try:
            report = attempt(text := damage(random.Random(seed)))
        except Unreadable:
            continue
        said = report.findings != whole.findings or report.not_read != whole.not_read
        assert said or report.counts == whole.counts, text
