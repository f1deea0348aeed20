"""Fills a small made-up installation with records of every kind.

It all happens on 3 March 2025. What is to stay open or scheduled is for 2090, so no test depends on today's date.
"""

import io

from django.contrib.auth.hashers import make_password
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command

from bidding.models import BidMarket
from bidding.operations import must_offer
from marketreg.core.files.options import ImportOptions
from marketreg.core.models import User
from marketreg.operating.access import tokens
from marketreg.operating.models import Token, Webhook
from marketreg.operating.webhooks import subscriptions
from marketreg.workbench import attachments, quality
from marketreg.workbench.imports import saved, steps
from marketreg.workbench.models import Upload
from resources.journal.kinds import journals
from resources.kinds import REFERENCE_KINDS, RESOURCE_KINDS
from resources.models import Affiliation, ChangeRequest, RegisteredInterTie, RegisteredLoad
from resources.operations import imports
from resources.readers.intake import Intake
from tests.clients import Api
from tests.factories import load, unit
from tests.files.test_round_trips import filled
from tests.journals.samples import full, least

BEGINS = "2025-03-03T12:00-08:00"
PASSWORD = "a password for a made-up market"
ROLES = {name: name for name in ("admin", "registrar", "approver", "monitor", "dispatcher", "reader")}
ROLES |= {"seller": "participant", "buyer": "participant"}
OPEN_DAY = "2090-06-15"
BID_COLUMNS = "resource,market_type,start_time,stop_time,mw_1,price_1\n"
# By name: who imports it (None is the operator's load), and its content.
SENT = {
    # G1 is then derated to 80, by an approved request.
    "fleet.csv": (
        None,
        "mrid,name,minimum_operating_limit,maximum_operating_limit,energy_up_ramp_rate,energy_down_ramp_rate,"
        "market_participant,pnode\nG1,Quarry Road 1,10,100,3,4,A,N\nG2,Quarry Road 2,10,100,3,4,A,N\n"
        "G3,Mill Lane,10,77,3,4,B,N\n",
    ),
    # N is then renamed "North Quay".
    "nodes.csv": (None, "kind,mrid,name\npnodes,N,North\npnodes,S,South\n"),
    # G1's bid is then revised to 95, and G2's is cancelled.
    "bids.csv": (
        "seller",
        BID_COLUMNS + "".join(f"{mrid},DAM,{OPEN_DAY} 08:00,{OPEN_DAY} 09:00,50,40\n" for mrid in ("G1", "G2")),
    ),
    # The first row of each of these is then corrected: to 52, 41 and 75.
    "dots.csv": ("dispatcher", "resource,instruction_time,dot\nG1,2025-03-03 11:05,50\nG1,2025-03-03 11:10,55\n"),
    "readings.csv": ("dispatcher", "resource,measured_at,mw\nG1,2025-03-03 11:00,40\nG1,2025-03-03 11:05,49.5\n"),
    "awards.csv": (
        "dispatcher",
        "resource,interval_start_time,market_type,product,cleared_mw\n"
        "G1,2025-03-03 11:00,DAM,EN,70\nG2,2025-03-03 11:00,DAM,EN,30\n",
    ),
}


class Story:
    def __init__(self, sent):
        """`sent` is the folder in which to leave the files that it imports."""
        self.sent, self.requests = sent, {}
        hashed = make_password(PASSWORD)
        self.users = {
            name: User.objects.create(username=name, roles=[role], password=hashed, email=f"{name}@example.org")
            for name, role in ROLES.items()
        }
        self.apis = {name: Api(user) for name, user in self.users.items()}

    def tell(self):
        """Returns what a test must know, and cannot read from the backup."""
        self.registry()
        self.decided_requests()
        self.bids()
        self.dispatch()
        self.trades_and_results()
        self.open_requests()
        upload = self.workbench()
        return {"password": PASSWORD, "tokens": self.access(), "requests": self.requests, "upload": upload.pk}

    def call(self, name, method, path, body=None, **options):
        response = self.apis[name].call(method, path, body, **options)
        assert response.status_code < 300, (path, response.content)
        return response.json()

    def send(self, name):
        user, content = SENT[name]
        (self.sent / name).write_text(content)
        who = ["--user", user] if user else ["--load"]
        output = io.StringIO()
        try:
            call_command("import", self.sent / name, *who, stdout=output, stderr=output)
        except SystemExit:
            raise AssertionError(output.getvalue()) from None

    def registry(self):
        self.send("nodes.csv")
        self.send("fleet.csv")
        self.call("registrar", "PATCH", "pnodes/N/", {"name": "North Quay"})
        self.call("registrar", "POST", "aggregate-nodes/", {"mrid": "AN"})
        for name, letter in (("seller", "A"), ("buyer", "B")):
            coordinator = {"mrid": f"S{letter}", "market_participant": letter}
            self.call("registrar", "POST", "scheduling-coordinators/", coordinator)
            Affiliation.objects.create(user=self.users[name], participant_id=f"S{letter}")
        obliged = {"minimum_operating_limit": 0, "maximum_operating_limit": 30, "operating_maintenance_cost": 4}
        # These give it a warning, to be waived.
        obliged |= {"quick_start_flag": True, "cold_start_time": 45}
        load(
            unit("L1", RegisteredLoad, market_participant="A", maximum_consumption=50),
            unit("IMP", RegisteredInterTie, market_participant="A", direction="I"),
            unit("HYDRO", market_participant="B", must_offer_flag=True, unit_type="HYDR", **obliged),
        )
        intake = Intake()
        for kind in (*RESOURCE_KINDS, *REFERENCE_KINDS):
            intake.add(self._with_every_member(kind))
        report = imports.store(intake, [], ImportOptions(reason="One of each kind, with every member"))
        assert not report.has_errors, report.findings

    @staticmethod
    def _with_every_member(kind):
        # A resource is at an aggregate node or at a single one.
        left_out = ("mrid", "pnode", "mkt_connectivity_node") if kind.name == "loads" else ("mrid", "aggregate_node")
        values = {name: value for name, value in filled(kind.schema).items() if name not in left_out}
        return unit(f"full-{kind.name}", kind.model, **values)

    def ask(self, label, mrid, change, *decisions, by="registrar", **query):
        body = change | {"reason": f"To be {label}"}
        number = self.requests[label] = self.call(by, "PATCH", f"generators/{mrid}/", body, **query)["id"]
        for name, step in decisions:
            self.call(name, "POST", f"change-requests/{number}/{step}/", {"comment": f"A comment on {step}"})

    def decided_requests(self):
        approval = ("approver", "approve")
        self.ask("approved", "G1", {"maximum_operating_limit": 80}, approval)
        self.ask("backdated", "G3", {"min_off_time": 45, "effective_from": "2025-01-01"}, approval)
        self.ask("scheduled", "G3", {"maximum_operating_limit": 90, "effective_from": "2090-01-01"}, approval)
        self.ask("rejected", "G3", {"min_on_time": 720}, ("approver", "reject"))
        self.ask("withdrawn", "G3", {"min_on_time": 600}, ("registrar", "withdraw"))

    def open_requests(self):
        self.ask("draft", "G2", {"name": "Quarry Road Two"}, draft="true")
        curve = {"points": [[10, 13000], [100, None, 9500]]}
        self.ask("submitted", "G2", {"min_on_time": 30, "heat_rate_curve": curve}, by="seller")
        self.ask("part-approved", "G2", {"min_load_cost": 120.5}, ("approver", "approve"))
        self.ask("returned", "G2", {"min_off_time": 20}, ("approver", "return"))
        self.ask("dated", "G1", {"min_on_time": 15, "effective_from": "2090-02-01"})
        request = ChangeRequest.objects.get(pk=self.requests["submitted"])
        attachments.attach(request, "test-report.bin", bytes(range(256)), user=self.users["seller"])

    def bids(self):
        def bid(resource, day=OPEN_DAY, price=20, **values):
            times = {"start_time": f"{day} 08:00", "stop_time": f"{day} 09:00"}
            offer = {"product_bids": [{"points": [[50, price]]}]}
            return {"resource": resource, "market_type": "DAM", **times, **offer, **values}

        # So that a bid for 2090 can be made on any day.
        BidMarket.objects.update(opens_days_before=None)
        self.send("bids.csv")
        self.call("seller", "POST", "bids/", bid("G1", price=95), headers={"Idempotency-Key": "revision"})
        [second] = self.apis["seller"].all("bids", resource="G2")
        self.call("seller", "POST", f"bids/{second['mrid']}/cancel/", {"comment": "Inspection"})
        ramps = {"ramp_rate_curves": [{"points": [[50, 2, 3]]}]}
        curves = ("notification_time_curve", "start_up_time_curve", "start_up_cost_curve")
        generating = ramps | {name: {"points": [[0, 1.5], [60, 30]]} for name in curves}
        generating |= {"security_constraints": [{"name": "Line 4", "min_mw": 10, "max_mw": 60}], "bid_set": "Quarry"}
        generating |= {"comment": '=1+1, "é" <&>', "no_load_cost": 5, "maximum_economic_mw": 50}
        reducing = ramps | {"min_load": 5, "load_reduction_price_curves": [{"points": [[10, 200]]}]}
        for resource, terms in (("G1", generating), ("L1", reducing), ("IMP", {"min_hourly_block": 1})):
            # Final by now; superseded, valid and invalid; and one to cancel.
            for day, price in (("2025-03-05", 20), *(("2090-06-16", each) for each in (20, 21, 9999))):
                self.call("seller", "POST", "bids/", [bid(resource, day, price, **terms)])
            mrid = self.call("seller", "POST", "bids/", bid(resource, "2090-06-17"))["mrid"]
            self.call("seller", "POST", f"bids/{mrid}/cancel/", {"comment": "Outage"})
        self.call("seller", "POST", "bids/", bid("G2", "2090-06-16", 1500, market_type="RTM"))
        assert must_offer.generate()

    def dispatch(self):
        def row(resource, time, **values):
            return {"resource": resource, "instruction_time": f"2025-03-03 {time}", **values}

        self.send("readings.csv")
        self.send("dots.csv")
        self.call("dispatcher", "POST", "readings/", {"resource": "G1", "measured_at": "2025-03-03 11:00", "mw": 41})
        self.call("dispatcher", "POST", "dots/", row("G1", "11:05", dot=52))
        self.call("dispatcher", "POST", "dots/", row("G1", "11:15", dot=60, binding=False))
        self.call("dispatcher", "POST", "dots/", row("IMP", "12:05", dot=30, dispatch_mode="MANUAL", reason="A storm"))
        self.call("dispatcher", "POST", "dots/issue/", row("G2", "12:05", desired_mw=45))
        # Another month has another partition.
        self.call("dispatcher", "POST", "readings/", {"resource": "G2", "measured_at": "2025-02-10 11:00", "mw": 12})
        for resource, answer in (("G2", {}), ("IMP", {"accept_status": "PARTIAL", "accept_mw": 10})):
            [target] = self.apis["seller"].all("dots", resource=resource)
            self.call("seller", "POST", f"dots/{target['id']}/reply/", answer)

    def trades_and_results(self):
        terms = {"from_sc": "SA", "to_sc": "SB", "market_type": "DAM"}
        terms |= {"start_time": f"{OPEN_DAY} 10:00", "stop_time": f"{OPEN_DAY} 12:00"}
        for mrid in ("T1", "T2"):
            self.call("seller", "POST", "trades/", terms | {"mrid": mrid, "trade_quantity": 50, "resource": "G1"})
        self.call("buyer", "POST", "trades/", terms | {"mrid": "T1", "counter_trade_quantity": 50})
        self.send("awards.csv")
        award = {"resource": "G1", "interval_start_time": "2025-03-03 11:00", "market_type": "DAM", "product": "EN"}
        self.call("dispatcher", "POST", "awards/", award | {"cleared_mw": 75})
        for kind in journals():
            if kind.name != "trades":
                assert self.call("dispatcher", "POST", f"{kind.name}/", [full(kind), least(kind)])["created"] == 2

    def workbench(self):
        """Returns an upload that is checked, and not yet submitted."""
        registrar = self.users["registrar"]
        entry = quality.worklist(registrar).get(mrid="HYDRO", rule="resource.quick-start")
        assert quality.waive([entry.pk], user=registrar, reason="Looked into, and right.") == 1
        file = SimpleUploadedFile("survey.csv", b"Unit,Shortest run\nHYDRO,25\n")
        upload = steps.begin([file], user=registrar, options={"kind": "generators"})
        upload.refresh_from_db()
        upload.mapping = {"unit": {"field": "mrid"}, "shortest run": {"field": "min_on_time"}}
        steps.start(upload, Upload.State.CHECKING)
        upload.refresh_from_db()
        assert (upload.state, upload.outcome["updated"]) == (Upload.State.CHECKED, 1), upload.outcome
        saved.keep(upload, "Survey")
        return upload

    def access(self):
        """Returns the key of a lasting token for each user, and of one that is revoked and one that is read-only."""
        subscriptions.store(Webhook(name="Settlement", url="http://127.0.0.1:9/events", user=self.users["reader"]))
        century = {"days": 36_500}
        keys = {name: tokens.issue(user, **century)[1] for name, user in self.users.items()}
        keys["read-only"] = tokens.issue(self.users["registrar"], read_only=True, **century)[1]
        keys["revoked"] = tokens.issue(self.users["registrar"], name="Lost", **century)[1]
        tokens.revoke(Token.objects.filter(name="Lost"))
        return keys
