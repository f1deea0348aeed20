"""The job process: runs queued jobs, takes over those of workers that died, and sends webhooks."""

import asyncio
import logging
import signal
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from django.db import connection, connections
from procrastinate import App, BaseRetryStrategy, JobContext, PsycopgConnector, RetryDecision
from procrastinate.contrib.django import app
from procrastinate.contrib.django.utils import connector_params
from procrastinate.exceptions import ConnectorException, UniqueViolation
from procrastinate.jobs import DEFAULT_QUEUE, Job, Status
from procrastinate.worker import Worker

from marketreg.core import priority
from marketreg.core.refusals import is_outage
from marketreg.core.tasks import BULK_QUEUE
from marketreg.operating import failed_jobs
from marketreg.operating.webhooks import deliveries

SECONDS_BETWEEN_HEARTBEATS = 5
SECONDS_TO_STALL = 30
# A job that has ended its worker this often would only end the next.
MOST_TAKEOVERS = 5
SENDERS = 4
JOBS_AT_ONCE = {DEFAULT_QUEUE: 2, BULK_QUEUE: 2}
# LISTEN needs a session of its own, so behind a pooler the worker asks for jobs each second.
WHEN_POOLED = {"listen_notify": False, "fetch_job_polling_interval": 1}

log = logging.getLogger(__name__)


class AfterOutage(BaseRetryStrategy):
    """A job that the database let down is run again. One with a queueing lock is periodic, and comes again anyway."""

    def get_retry_decision(self, *, exception: BaseException, job: Job) -> RetryDecision | None:
        is_wanted = is_outage(exception) and not job.queueing_lock and job.attempts < MOST_TAKEOVERS
        return RetryDecision(retry_in={"seconds": 2**job.attempts}) if is_wanted else None


def _repeat(step: Callable[[], bool], stop: threading.Event) -> None:
    """Call again at once while it says that there is more to do, and otherwise each second."""
    while not stop.is_set():
        try:
            if step():
                continue
        except Exception:
            log.exception("Webhooks are held up, and will be tried again.")
            connection.close()
            stop.wait(2)
        stop.wait(1)


async def _take_over(jobs: App) -> None:
    for job in await jobs.job_manager.get_stalled_jobs(seconds_since_heartbeat=SECONDS_TO_STALL):
        log.warning("The worker of job %s has gone.", job.id)
        if job.attempts < MOST_TAKEOVERS:
            # This fails if the same work is queued already.
            with suppress(UniqueViolation):
                await jobs.job_manager.retry_job(job)
                continue
        await jobs.job_manager.finish_job(job, Status.FAILED, delete_job=False)


async def _beat(worker: Worker) -> None:
    while worker.worker_id is not None:
        try:
            await worker.app.job_manager.update_heartbeat(worker.worker_id)
        except ConnectorException as fault:
            log.warning("A job's heartbeat waits for the database: %s", fault.__cause__ or fault)
        await asyncio.sleep(SECONDS_BETWEEN_HEARTBEATS)


async def _with_heartbeat(call_next: Callable[[], Awaitable[Any]], context: JobContext, worker: Worker) -> Any:
    """A worker's own heartbeat ends as soon as it is told to stop. Another would take over the job it is finishing."""
    beating = asyncio.create_task(_beat(worker))
    try:
        return await call_next()
    finally:
        beating.cancel()


def _keep_cause(job: int, fault: Exception) -> None:
    try:
        failed_jobs.keep_cause(job, fault)
    finally:
        connections.close_all()


async def _keeping_cause(call_next: Callable[[], Awaitable[Any]], context: JobContext, worker: Worker) -> Any:
    try:
        return await call_next()
    except Exception as fault:
        if context.job.id is not None:
            await asyncio.to_thread(_keep_cause, context.job.id, fault)
        raise


def _giving_way(call_next: Callable[[], Any], context: JobContext, worker: Worker) -> Any:
    """On a thread of its own, since the usual ones also generate bids, and a priority cannot be raised again."""

    def work() -> Any:
        priority.lower()
        try:
            return call_next()
        finally:
            connections.close_all()

    with ThreadPoolExecutor(1, "bulk") as thread:
        return thread.submit(work).result()


async def _work(jobs: App, stop: threading.Event, *, is_pooled: bool) -> None:
    own_options: dict[str, Any] = {BULK_QUEUE: {"task_middleware": [_giving_way]}}
    waking: dict[str, Any] = WHEN_POOLED if is_pooled else {}
    async with jobs.open_async():
        running = [
            asyncio.create_task(
                jobs.run_worker_async(
                    queues=[queue],
                    concurrency=concurrency,
                    install_signal_handlers=False,
                    delete_jobs="successful",
                    update_heartbeat_interval=SECONDS_BETWEEN_HEARTBEATS,
                    stalled_worker_timeout=SECONDS_TO_STALL,
                    worker_middleware=[_with_heartbeat, _keeping_cause],
                    **waking,
                    **own_options.get(queue, {}),
                )
            )
            for queue, concurrency in JOBS_AT_ONCE.items()
        ]
        try:
            while not (stop.is_set() or any(each.done() for each in running)):
                await _take_over(jobs)
                await asyncio.to_thread(stop.wait, 2)
        finally:
            # A worker that is cancelled finishes its jobs first.
            for each in running:
                each.cancel()
            for outcome in await asyncio.gather(*running, return_exceptions=True):
                if isinstance(outcome, Exception):
                    raise outcome


def _is_pooled() -> bool:
    try:
        connection.ensure_connection()
        return getattr(connection, "is_pooled", False)
    finally:
        connection.close()


def run() -> None:
    """Until it is told to stop. It outlasts a database that goes away."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    for task in app.tasks.values():
        task.retry_strategy = task.retry_strategy or AfterOutage()
    for step in (deliveries.queue, *[deliveries.send_next] * SENDERS):
        threading.Thread(target=_repeat, args=(step, stop), daemon=True).start()
    while not stop.is_set():
        try:
            is_pooled = _is_pooled()
            parameters = connector_params() | ({"prepare_threshold": None} if is_pooled else {})
            with app.replace_connector(PsycopgConnector(kwargs=parameters)) as jobs:
                asyncio.run(_work(jobs, stop, is_pooled=is_pooled))
        except Exception as fault:
            if not is_outage(fault):
                raise
            log.warning("Jobs wait for the database: %s", fault.__cause__ or fault)
        stop.wait(1)
    # Python drops its handlers as it exits, and a second signal would then make a clean stop look like a kill.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
