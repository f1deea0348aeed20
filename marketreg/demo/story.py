"""What has happened in the demo's registry: a load, two years of changes, and the requests that are open today."""

from datetime import datetime, timedelta
from typing import Any

from marketreg.core.files.options import ImportOptions
from marketreg.core.findings import Refused
from marketreg.core.models import Role, User
from marketreg.core.values import local, start_of_day
from marketreg.demo import capabilities, fleet
from marketreg.workbench import attachments, quality
from resources import access, queries
from resources.models import Affiliation, ChangeRequest, RegisteredGenerator
from resources.operations import approval, drafting, imports
from resources.proposals import Proposal
from resources.readers.intake import Intake


def generator(mrid: str, **raw: Any) -> Proposal:
    return fleet.proposal(RegisteredGenerator, mrid, **raw)


def scaled(mrid: str, **factors: float) -> Proposal:
    """A change of some of a unit's figures in proportion."""
    latest = queries.timelines([mrid])[mrid].spans[-1].values
    return generator(mrid, **{name: round(float(latest[name]) * factor, 1) for name, factor in factors.items()})


class Story:
    def __init__(self, users: dict[str, User], now: datetime) -> None:
        self.users, self.now = users, now

    def day(self, offset: int) -> datetime:
        return start_of_day(local(self.now).date() + timedelta(days=offset))

    def ask(
        self,
        day: int,
        reason: str,
        *changes: Proposal,
        effective: int | None = None,
        until: int | None = None,
        submit: bool = True,
        by: User | None = None,
    ) -> Any:
        return drafting.propose(
            changes,
            user=by or self.users[Role.REGISTRAR],
            submit=submit,
            reason=reason,
            effective_from=None if effective is None else self.day(effective),
            effective_until=None if until is None else self.day(until),
            clock=lambda: self.day(day) + timedelta(hours=9),
        )

    def approve(self, day: int, request: ChangeRequest) -> None:
        for stage in access.open_stages(request):
            approval.approve(request, user=self.users[stage["role"]], clock=lambda: self.day(day) + timedelta(hours=14))

    def load(self) -> None:
        intake = Intake(
            references=list(fleet.references()),
        )
        for proposal in capabilities.added_to(fleet.Fleet().resources()):
            intake.add(proposal)
        options = ImportOptions(reason="Migration from the previous registry")
        report = imports.store(intake, [], options, clock=lambda: self.day(-730))
        if report.refused:
            raise Refused("The demo's fleet breaks the rules.", report.findings)

    def past(self) -> None:
        for number in range(1, 13):
            day, mrid = -700 + number * 50, f"GT{number:02}_1"
            uprate = scaled(mrid, maximum_operating_limit=1.04, nameplate_capacity=1.04)
            self.approve(day, self.ask(day, "Uprate after compressor overhaul", uprate, effective=day + 7))
        dearer = [scaled(mrid, operating_maintenance_cost=1.15) for mrid in ("GT01_1", "GT01_2", "GT01_3")]
        self.approve(-88, self.ask(-90, "Annual review of maintenance costs", *dearer, effective=-75))
        self.approve(
            -70, self.ask(-70, "Laid up for the season", generator("ST06_2", registration_status="Mothballed"))
        )
        self.approve(-60, self.ask(-60, "End of life", generator("IC04_2", registration_status="Decommissioned")))
        sold = generator("PV02_1", market_participant="CIRRUS", former_references=[{"name": "BASALT-SOLAR-2"}])
        self.approve(-45, self.ask(-45, "Sold to Cirrus Renewables", sold, effective=-40))
        slower = scaled("HY01_1", energy_up_ramp_rate=0.8)
        self.approve(
            -20, self.ask(-20, "The test report shows the slower rate since the outage", slower, effective=-120)
        )
        plan = {"unit_type": "WIND", "fuel_source": "WIND", "market_participant": "CIRRUS", "pnode": "N104"}
        planned = generator(
            "WF17_1", name="Offshore One", registration_status="Planned", nameplate_capacity=400, **plan
        )
        self.approve(-15, self.ask(-15, "Connection agreement signed", planned))
        gap = {"name": "Mill changeover", "low_mw": 215, "high_mw": 235, "cross_time": 8}
        self.approve(-12, self.ask(-12, "Unstable between mills", generator("ST01_1", forbidden_regions=[gap])))
        upgrade = scaled("ST01_1", maximum_operating_limit=1.03, nameplate_capacity=1.03)
        self.approve(-10, self.ask(-10, "New turbine blades", upgrade, effective=30))

    def untidy(self) -> None:
        """Slips for the data-quality worklist, and changes that take effect this week."""
        slips = [
            generator("GT03_1", cold_start_time=45, quick_start_flag=True),
            generator("GT08_2", cold_start_time=50, quick_start_flag=True),
            generator("ST04_1", hot_start_time=900, int_start_time=600),
            generator("HY02_1", max_pumping_level=20),
            generator("WF05_1", energy_up_ramp_rate=None, energy_down_ramp_rate=None),
            generator("PV04_1", pnode=None),
            generator("IC02_1", commercial_op_date="2009-06-01", commercial_operation_date="2009-01-06"),
        ]
        self.approve(-30, self.ask(-30, "Figures from the annual survey", *slips))
        registrar = self.users[Role.REGISTRAR]
        accepted = quality.worklist(registrar).filter(mrid="HY02_1").values_list("pk", flat=True)
        quality.waive(list(accepted), user=registrar, reason="A small pump refills the head pond.")
        faster = [scaled(f"GT05_{unit}", energy_up_ramp_rate=1.1) for unit in (1, 2)]
        self.approve(-8, self.ask(-9, "New governor settings", *faster, effective=4))
        renamed = generator("HY01_1", name="Fjord Gorge 1", min_on_time=20)
        self.approve(-6, self.ask(-7, "Runner refurbished", renamed, effective=6))

    def ended_and_called_off(self) -> None:
        slower = scaled("GT09_1", energy_up_ramp_rate=0.5)
        self.approve(-5, self.ask(-6, "Gentle ramps while a new bearing runs in", slower, effective=10, until=24))
        sale = self.ask(
            -6, "To be sold to Cirrus Renewables", generator("GT09_1", market_participant="CIRRUS"), effective=45
        )
        self.approve(-5, sale)
        registrar, reason = self.users[Role.REGISTRAR], "The sale fell through"
        self.approve(-4, drafting.call_off(sale, user=registrar, reason=reason, clock=lambda: self.day(-4)))

    def self_service(self) -> None:
        """What the participant has asked for itself."""
        user = self.users[Role.PARTICIPANT]
        Affiliation.objects.create(user=user, participant_id=fleet.OWN_PARTICIPANT)
        own = RegisteredGenerator.objects.filter(market_participant=fleet.OWN_PARTICIPANT, mrid__startswith="GT")
        first, second = own.order_by("-mrid").values_list("mrid", flat=True)[:2]
        shorter = self.ask(-4, "Shorter rest after the controls upgrade", generator(first, min_off_time=20), by=user)
        approval.send_back(shorter, user=self.users[Role.APPROVER], comment="Please attach the maker's statement.")
        self.ask(-1, "Derate for a cracked liner", scaled(second, maximum_operating_limit=0.9), by=user)

    def present(self) -> None:
        unit = queries.timelines(["GT04_2"])["GT04_2"].spans[-1].values
        points = [list(point) for point in unit["heat_rate_curve"]["points"]]
        points[-1][0] += 6
        points[-1][2] += 180
        retested = generator(
            "GT04_2", maximum_operating_limit=points[-1][0], heat_rate_curve={"points": points}, cold_start_time=35
        )
        overtaken = self.ask(-5, "Summer derate", scaled("WF03_1", maximum_operating_limit=0.9))
        self.approve(-4, self.ask(-4, "Two turbines added", scaled("WF03_1", maximum_operating_limit=1.04)))
        drafting.remark(overtaken, user=self.users[Role.APPROVER], comment="The site has grown since. Still wanted?")
        returned = self.ask(-3, "Faster ramp after retuning", scaled("ST02_1", energy_up_ramp_rate=3))
        approval.send_back(returned, user=self.users[Role.APPROVER], comment="Three times faster needs a test report.")
        refused = self.ask(-3, "Longer minimum run", generator("GT07_3", min_on_time=720))
        approval.reject(refused, user=self.users[Role.APPROVER], comment="Twelve hours is not a physical limit.")
        costs = [scaled(f"ST03_{unit}", min_load_cost=1.12, operating_maintenance_cost=1.2) for unit in (1, 2)]
        self.ask(-2, "New coal handling contract", *costs, effective=21)
        tested = self.ask(-2, "Performance test after inlet cooling was fitted", retested, effective=14)
        report = f"Output (MW),Incremental heat rate (Btu/kWh)\n{points[-1][0]},{points[-1][2]}\n".encode()
        attachments.attach(tested, "performance-test.csv", report, user=self.users[Role.REGISTRAR])
        site = {"market_participant": "ISTHMUS", "pnode": "N110", "unit_type": "OTHR", "registration_status": "Planned"}
        battery = generator(
            "BS11_1",
            name="Quarry Battery",
            minimum_operating_limit=-80,
            maximum_operating_limit=80,
            rated_energy=320,
            **site,
        )
        self.ask(-1, "New battery", battery)
        self.ask(-1, "Winter ratings, in preparation", scaled("GT10_2", maximum_operating_limit=1.06), submit=False)


def tell(users: dict[str, User], now: datetime) -> None:
    story = Story(users, now)
    story.load()
    story.past()
    story.untidy()
    story.ended_and_called_off()
    story.present()
    story.self_service()
    # Only now, so that the past sends no mail.
    for role, user in users.items():
        user.email = f"{role}@example.org"
        user.save(update_fields=["email"])
