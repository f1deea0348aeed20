"""A made-up market. It is the same on each run, but for its dates, which count from today."""

from django.contrib.auth.hashers import make_password
from django.utils import timezone

from marketreg.core.models import Role, User
from marketreg.demo import bids, dispatching, outages, results, story
from resources.models import MarketProfile


def populate(password: str, hours_of_dispatch: int = 1) -> dict[str, User]:
    """Fill an empty installation, and return its accounts, which are named for their roles."""
    hashed = make_password(password)
    users = {role: User.objects.create(username=role, roles=[role], password=hashed) for role in Role.values}
    MarketProfile.objects.update(name="Demo market")
    now = timezone.now()
    story.tell(users, now)
    bids.place(users, now)
    outages.report(users, now)
    dispatching.run(users, now, hours_of_dispatch)
    results.publish(users, now)
    return users
