"""Builds test data through the product's own operations."""

import factory
from django.utils import timezone

from marketreg.core.files.options import ImportOptions
from marketreg.core.models import User
from marketreg.core.schema import schema_of
from marketreg.core.values import parse_time
from resources import queries
from resources.models import Affiliation, MarketParticipant, RegisteredGenerator
from resources.operations import approval, drafting, imports
from resources.proposals import Proposal
from resources.readers.intake import Intake

PASSWORD = "a password for tests"


class UserFactory(factory.django.DjangoModelFactory):
    class Meta:
        model = User

    username = factory.Sequence("user{}".format)
    password = factory.django.Password(PASSWORD)


class ParticipantFactory(factory.django.DjangoModelFactory):
    class Meta:
        model = MarketParticipant
        django_get_or_create = ("mrid",)

    mrid = factory.Sequence("P{}".format)


def staff(*roles):
    return UserFactory(roles=list(roles))


def participant_user(*mrids):
    user = UserFactory(roles=["participant"])
    for mrid in mrids:
        Affiliation.objects.create(user=user, participant=ParticipantFactory(mrid=mrid))
    return user


def unit(mrid="G1", model=RegisteredGenerator, since=None, **raw):
    """A proposal. `since` is a date of its own, as a row of a history has."""
    values, findings = schema_of(model).parse(raw)
    assert not findings
    return Proposal(model, mrid, values, effective_from=since and parse_time(since))


def load(*proposals, clock=timezone.now, **options):
    report = imports.store(Intake(registrations=list(proposals)), [], ImportOptions(**options), clock)
    assert not report.has_errors, report.findings
    return report


def propose(user, *proposals, submit=True, effective=None, until=None, reason="A test", **options):
    if until:
        options["effective_until"] = parse_time(until)
    when = effective and parse_time(effective)
    return drafting.propose(proposals, user=user, submit=submit, effective_from=when, reason=reason, **options)


def change(*proposals, effective=None, until=None, clock=timezone.now):
    """Put a change through every stage."""
    return approved(propose(staff("registrar"), *proposals, effective=effective, until=until, clock=clock), clock)


def called_off(request, clock=timezone.now, **options):
    return approved(drafting.call_off(request, user=staff("registrar"), clock=clock, **options), clock)


def approved(request, clock=timezone.now):
    for stage in request.stages:
        request = approval.approve(request, user=staff(stage["role"]), clock=clock)
    assert request.status == "Approved"
    return request


def registered(mrid="G1", at=None):
    """The values that hold, or None."""
    timeline = queries.timelines([mrid]).get(mrid)
    return timeline and timeline.at(parse_time(at) if at else timezone.now())


def rules(findings):
    return sorted({finding["rule"] if isinstance(finding, dict) else finding.rule for finding in findings})
