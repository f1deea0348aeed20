"""Jobs that the worker runs."""

from django.utils import timezone
from procrastinate.contrib.django import app

from bidding.operations import must_offer
from resources import queries


@app.periodic(cron="* * * * *")
@app.task(queueing_lock="generate_bids")
def generate_bids(timestamp: int) -> None:
    with timezone.override(queries.market().zone):
        must_offer.generate()
