"""Jobs that the worker runs."""

from django.utils import timezone
from procrastinate.contrib.django import app

from dispatch.operations import summarising

# A long history is summarised in turns, so that today stays fresh and a worker that is told to stop soon does.
SECONDS_A_TURN = 20


@app.periodic(cron="* * * * *")
@app.task(queueing_lock="summarise_dispatch")
def summarise_dispatch(timestamp: int) -> None:
    summarising.catch_up(timezone.now(), SECONDS_A_TURN)
