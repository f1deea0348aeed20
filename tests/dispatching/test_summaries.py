"""The reports are the same, whichever spans have been summarised."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from decimal import Decimal
from itertools import pairwise
from random import Random

import pytest
from django.db import connection, transaction

from dispatch import capability, compliance, queries, spans, tasks
from dispatch.models import Tolerance
from dispatch.models.summaries import ChangedPeriod, ComplianceSummary, Span
from dispatch.operations import figures, summarising
from marketreg.workbench import trading
from resources import access
from resources import queries as registry
from tests.clients import signed_in
from tests.dispatching.making import dot, instruct, measure, reading, time
from tests.factories import change, load, participant_user, unit

FIVE_MINUTES = timedelta(minutes=5)
# Times are minutes from 10:00, so these are the ends of that trading day.
DAWN, MIDNIGHT = -600, 840
LIMITS = {"G1": (100, 3, 4), "G2": (100, 3, 4), "CURVED": (100, 5, 5), "THEIRS": (77, 3, 4)}


def plain_compliance(user, start, stop, by_participant):
    """Worked out from every row, as the manual says."""
    groups = defaultdict(list)
    of_period = queries.to_follow(user).filter(instruction_time__gt=start, instruction_time__lte=stop)
    for each in of_period.order_by("instruction_time"):
        groups[None if by_participant else each.resource_id, each.market_participant_id].append(each)
    rows = {}
    for key, instructions in groups.items():
        runs, deviations = defaultdict(list), []
        for each in instructions:
            moment, own = each.instruction_time, runs[each.resource_id]
            if each.conformance == "Missed":
                own += [] if own and moment - own[-1][-1] <= FIVE_MINUTES else [[]]
                own[-1].append(moment)
            if each.reading_mw is not None:
                lasts = min(moment - (each.previous_dot_time_stamp or moment - FIVE_MINUTES), FIVE_MINUTES)
                deviations.append((each.reading_mw - each.dot) * lasts.seconds)
        every = sorted((run for own in runs.values() for run in own), key=lambda run: (-len(run), run[0]))
        verdicts = [each.conformance for each in instructions]
        indicators = [each.compliant_indicator for each in instructions]
        rows[key] = {
            "instructions": len(verdicts),
            "compliant": verdicts.count("Followed") + verdicts.count("Excused"),
            "followed": verdicts.count("Followed"),
            "excused": verdicts.count("Excused"),
            "within_tolerance": indicators.count(True),
            "outside_tolerance": indicators.count(False),
            "missed": verdicts.count("Missed"),
            "unknown": verdicts.count(None),
            "runs": sum(len(run) > 1 for run in every),
            "longest_run": len(every[0]) if every else 0,
            "longest_run_from": every[0][0] if every else None,
            "net_mwh": round(Decimal(sum(deviations)) / 3600, 6),
            "absolute_mwh": round(Decimal(sum(map(abs, deviations))) / 3600, 6),
        }
    return rows


def plain_capability(user, start, stop):
    readings = queries.readings(user).filter(superseded_at=None, measured_at__range=(start, stop))
    instructions = queries.to_follow(user).filter(instruction_time__range=(start, stop)).exclude(reading_mw=None)
    readings, instructions, rows = list(readings.order_by("measured_at")), list(instructions), []
    for mrid, limits in sorted(LIMITS.items()):
        # The changes of participant are all in the future.
        if not access.sees_everything(user) and ("B" if mrid == "THEIRS" else "A") not in access.acts_for(user):
            continue
        own = [each for each in readings if each.resource_id == mrid]
        rates = [(b.mw - a.mw) * 60 / (b.measured_at - a.measured_at).seconds for a, b in pairwise(own)]
        sent = [each for each in instructions if each.resource_id == mrid]
        moves = [(e.dot - e.reading_mw) / 5 + e.actual_ramp_rate for e in sent if e.actual_ramp_rate is not None]
        delivered = ([each.mw for each in own], rates, [-rate for rate in rates])
        asked = ([each.dot for each in sent], moves, [-move for move in moves])
        for name, limit, given, asks in zip(capability.FIELDS, limits, delivered, asked, strict=True):
            short = given and sum(100 * ask >= 95 * limit for ask in asks) >= 6 and 10 * max(given) < 9 * limit
            excused = name == "energy_up_ramp_rate" and any(row[::4] == (mrid, "falls-short") for row in rows)
            if short and not excused:
                rows.append((mrid, name, limit, round(max(given), 3), "falls-short"))
            elif given and 100 * max(given) > 101 * limit:
                rows.append((mrid, name, limit, round(max(given), 3), "exceeds"))
    return rows


def check(user, start, stop):
    """Returns the rows of both reports."""
    for by_participant in (True, False):
        expected = plain_compliance(user, start, stop, by_participant)
        rows = compliance.report(user, start, stop, by_participant=by_participant)
        found = {(row["resource"], row["market_participant"]): row for row in rows}
        assert len(rows) == len(expected)
        assert {key: {name: found[key][name] for name in row} for key, row in expected.items()} == expected
    assert compliance.report(user, start, stop, resource="G1") == [row for row in rows if row["resource"] == "G1"]
    assert compliance.resources_that_missed(user, start, stop) == len({r["resource"] for r in rows if r["missed"]})
    doubts = capability.report(user, start, stop)
    assert [tuple(row.values()) for row in doubts] == plain_capability(user, start, stop)
    return rows, doubts


def send_some(random, first, last):
    """Off the boundaries too, and with gaps. G1 leaps about, and the others are too slow or too small."""
    dots, readings = [], []
    for mrid in (*LIMITS, "L1"):
        for minute in range(first, last):
            mw = random.randint(10, 120) if mrid == "G1" else random.randint(50, 53) + 40 * (mrid == "G2")
            if random.random() < (0.02 if minute % 5 else 0.92):
                target = mw + random.choice((0, 1, -20, -30, 20, 30, 50))
                regulation = 20 if minute % 35 == 0 else None
                dots.append(dot(minute, target, mrid, binding=random.random() < 0.95, regulation_down_mw=regulation))
            if random.random() < (0.02 if minute % 5 and mrid == "G1" else 0.92 * (minute % 5 == 0)):
                readings.append(reading(minute, mw, mrid))
    for send, rows in random.sample([(instruct, dots), (measure, readings)], 2):
        assert not send(*rows).has_errors


def test_reports_are_those_of_the_rows_through_any_history(trader):
    curve = {"ramp_rate_curves": [{"points": [[10, 2, 1], [60, 5]]}]}
    load(unit("CURVED", market_participant="A", maximum_operating_limit=100, energy_up_ramp_rate=1, **curve))
    random, users = Random(1), [None, None, trader, participant_user("B"), participant_user("A", "B")]
    first, last, seen = MIDNIGHT - 130, MIDNIGHT + 130, set()

    def any_minute():
        return random.choice((random.randint(first, last), random.randrange(first, last, 5), MIDNIGHT))

    def correct():
        send_some(random, minute := any_minute(), minute + random.choice((6, 20)))

    def lend():
        """To B and back again, often within one hour."""
        mrid, minute = random.choice(("G1", "G2")), any_minute()
        change(unit(mrid, market_participant="B"), effective=time(minute))
        change(unit(mrid, market_participant="A"), effective=time(minute + random.choice((12, 70))))

    def judge_again():
        Tolerance.objects.update(percent=random.choice((1, 30)))
        assert figures.recompute(time(first), time(last))

    def look():
        periods = [(DAWN, MIDNIGHT), (DAWN, MIDNIGHT + 1440), (any_minute(), last), (first, any_minute())]
        for start, stop in random.sample(periods, 2):
            cover = spans.Cover.of(time(start), time(stop))
            rows, doubts = check(random.choice(users), time(start), time(stop))
            if len(cover.spans) > 1:
                seen.update((row["field"], row["disagreement"]) for row in doubts)
                seen.update(["runs" for row in rows if row["runs"]], ["gaps" for _ in cover.gaps])

    send_some(random, first, last)
    look()
    for write in (correct, lend, judge_again, correct, lend, correct):
        # Spans may be anywhere, and the job's own are then made from them.
        summarising.summarise(time(minute := any_minute()), time(minute + random.randint(1, 40)))
        look()
        summarising.catch_up(time(random.randint(MIDNIGHT, last + 60)))
        look()
        write()
        look()
    assert seen == {"runs", "gaps"} | {(name, how) for name in capability.FIELDS for how in ("exceeds", "falls-short")}


def test_a_run_of_misses_and_six_asks_are_counted_across_spans(trader):
    instruct(*(dot(minute, 100) for minute in range(50, 80, 5)))
    measure(*(reading(minute, 70) for minute in range(50, 80, 5)))
    summarising.catch_up(time(200))
    assert spans.Cover.of(time(0), time(120)).gaps == []
    [row], [doubt] = check(None, time(0), time(120))
    assert (row["runs"], row["longest_run"], row["longest_run_from"], row["net_mwh"]) == (1, 6, time(50), -15)
    assert (doubt["field"], doubt["disagreement"]) == ("maximum_operating_limit", "falls-short")
    assert check(None, time(0), time(70))[1] == []


def test_a_report_may_start_at_the_first_instant_that_there_is(trader):
    measure(reading(5, 200))
    assert [row["delivered"] for row in capability.report(None, time("0001-01-01T00:00Z"), time(5))] == [200]


def test_a_participant_sees_no_ramp_to_or_from_another_s_reading(trader):
    def rates():
        return [[row["delivered"] for row in check(user, time(0), time(60))[1]] for user in (None, trader)]

    measure(reading(5, 10), reading(10, 90), reading(15, 50))
    summarising.catch_up(time(200))
    change(unit(market_participant="B"), effective=time(10))
    change(unit(market_participant="A"), effective=time(15))
    assert rates() == [[16, 8], [4]]
    summarising.catch_up(time(200))
    assert rates() == [[16, 8], [4]]


def lengths(start, stop):
    """In minutes: of the spans that cover a period, and of the gaps."""
    cover = spans.Cover.of(time(start), time(stop))
    used = [span.bounds for span in Span.objects.filter(pk__in=cover.spans).order_by("start")]
    return [[(stop - start) // timedelta(minutes=1) for start, stop in each] for each in (used, cover.gaps)]


def test_a_write_costs_only_the_spans_that_it_is_in(trader):
    instruct(dot(-120, 50), dot(30, 50), dot(-9000, 50))
    summarising.catch_up(time(36))
    assert (lengths(DAWN, MIDNIGHT), lengths(DAWN - 8640, DAWN - 7200)) == ([[1440], []], [[1440], []])
    instruct(dot(40, 50), dot(-300, 50, binding=False))
    assert lengths(DAWN, MIDNIGHT) == [[625], [815]]
    summarising.catch_up(time(41))
    assert (lengths(DAWN, 41), ChangedPeriod.objects.count()) == ([[630], [11]], 0)
    measure(reading(-120, 50, "G2"))
    assert lengths(DAWN, MIDNIGHT) == [[60] * 9, [60, 840]]
    # Once the day is over, it has its hours and itself, and nothing is left of the spans that were dropped.
    summarising.catch_up(time(MIDNIGHT + 20))
    assert Span.objects.filter(start__gte=time(DAWN)).count() == 25
    assert not ComplianceSummary.objects.exclude(span__in=Span.objects.all()).exists()


def test_the_job_takes_turns_and_follows_a_trading_day_that_is_moved(trader):
    instruct(dot("2020-01-01 12:00", 50))
    start, stop = time("2020-01-01 00:00"), time("2020-01-02 00:00")
    summarising.catch_up(time(0), seconds=0)
    assert Span.objects.count() == 1
    tasks.summarise_dispatch(timestamp=0)
    assert Span.objects.filter(start=start, stop=stop).exists()
    market = registry.market()
    market.day_start = market.day_start.replace(hour=4)
    market.save()
    tasks.summarise_dispatch(timestamp=0)
    days = [span.bounds for span in Span.objects.all() if span.stop - span.start > timedelta(hours=1)]
    assert days == [(time("2020-01-01 04:00"), time("2020-01-02 04:00"))]


def elsewhere(step):
    """Runs to its end on another connection. It fails if it has to wait for this one."""

    def run():
        try:
            connection.cursor().execute("SET lock_timeout = '5s'")
            step()
        finally:
            connection.close()

    with ThreadPoolExecutor() as pool:
        pool.submit(run).result()


@pytest.mark.django_db(transaction=True)
def test_the_job_and_a_writer_neither_wait_for_each_other_nor_lose_a_row(trader):
    def counted():
        return compliance.report(None, time(0), time(60))[0]["instructions"]

    def summarise():
        summarising.summarise(time(0), time(60))

    instruct(dot(5, 50))
    with transaction.atomic():
        instruct(dot(10, 50))
        elsewhere(summarise)
    assert (ComplianceSummary.objects.get().instructions, counted()) == (1, 2)
    with transaction.atomic():
        summarise()
        elsewhere(lambda: instruct(dot(15, 50)))
    assert (ComplianceSummary.objects.get().instructions, counted()) == (2, 3)

    # A report has chosen its span, and the span is replaced before it is read.
    summarise()
    pending = [lambda: instruct(dot(20, 50)), summarise]

    def interrupt(execute, sql, *rest):
        while "dispatch_compliancesummary" in sql and pending:
            elsewhere(pending.pop(0))
        return execute(sql, *rest)

    with connection.execute_wrapper(interrupt):
        assert counted() == 4


def test_the_reports_write_nothing_even_where_a_span_is_out_of_date(trader):
    instruct(dot(5, 50))
    summarising.summarise(time(0), time(60))
    measure(reading(5, 200))
    with transaction.atomic():
        connection.cursor().execute("SET LOCAL transaction_read_only = on")
        [row], [doubt] = check(None, time(0), time(60))
        transaction.set_rollback(True)
    assert (row["missed"], doubt["delivered"]) == (1, 200)


def test_each_tile_of_the_interval_leads_to_the_instructions_that_it_counts(dispatcher):
    instruct(dot(5, 50), dot(5, 50, "G2"), dot(5, 50, "THEIRS"), dot(0, 50, "L1"))
    measure(reading(5, 10), reading(5, 50, "G2"), reading(0, 10, "L1"))
    *tiles, missers = trading.dispatch_tiles(dispatcher, time(6))
    browser = signed_in(dispatcher)
    pages = [browser.get(f"{tile.link}{'&' if '?' in tile.link else '?'}at=2090-06-15 10:05") for tile in tiles]
    listed = [[row["instruction"].resource_id for row in page.context["rows"]] for page in pages]
    assert listed == [["G1", "G2", "THEIRS"], ["G1"], ["THEIRS"]]
    assert [tile.number for tile in (*tiles, missers)] == [3, 1, 1, 2]
