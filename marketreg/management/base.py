"""What the product's commands share."""

import getpass
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import datetime
from typing import Any

import pghistory
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import InterfaceError, OperationalError
from django.utils import timezone

from marketreg import installation
from marketreg.core import priority, replica
from marketreg.core.findings import Refused
from marketreg.core.models import User
from marketreg.core.values import BadValue, nearest, parse_time
from resources import queries

DJANGO_OPTIONS = {
    "--version",
    "--verbosity",
    "--settings",
    "--pythonpath",
    "--traceback",
    "--no-color",
    "--force-color",
}


# Commands that only read, and so can use a replica; and those that change accounts, which take a reason.
REPORTS = ("export",)
EXPLAINED = ("user", "token")
# Commands that give way to a web server on the same machine.
BULK = ("import", "recompute")


class WrongCall(CommandError):
    def __init__(self, message: str) -> None:
        super().__init__(message, returncode=2)


def system_account() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return f"uid {os.getuid()}"


class ProductCommand(BaseCommand):
    """Runs on a database that is up to date, in the market's time zone, with its writes audited."""

    requires_system_checks: list[str] = []
    suppressed_base_arguments = DJANGO_OPTIONS
    needs_market = True

    def create_parser(self, prog_name: str, subcommand: str, **kwargs: Any) -> CommandParser:
        parser = super().create_parser(prog_name, subcommand, **kwargs)
        parser.set_defaults(is_report=subcommand in REPORTS)
        if subcommand in EXPLAINED:
            parser.add_argument("--reason", help="Why, for the audit log.")
        return parser

    def run_from_argv(self, argv: list[str]) -> None:
        """Django would begin the message with the name of the error's class."""
        if argv[1] in BULK:
            priority.lower()
        try:
            super().run_from_argv([*argv[:2], "--traceback", *argv[2:]])
        except CommandError as problem:
            if "--traceback" in argv:
                raise
            self.stderr.write(f"marketreg: {problem}")
            sys.exit(problem.returncode)

    def run(self, **options: Any) -> None:
        raise NotImplementedError

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            with self._in_market(options) if self.needs_market else nullcontext():
                self.run(**options)
        except (OperationalError, InterfaceError) as cause:
            raise CommandError(f"The database cannot be used: {str(cause).strip()}") from None
        except Refused as refusal:
            raise CommandError("\n".join([refusal.detail, *map(str, refusal.findings)])) from None

    @contextmanager
    def _in_market(self, options: dict[str, Any]) -> Iterator[None]:
        if not installation.is_ready():
            raise CommandError("The database is not set up, or is of an older release. Run `marketreg init`.")
        with (
            timezone.override(queries.market().zone),
            pghistory.context(operator=system_account(), reason=options.get("reason")),
            replica.reading() if options["is_report"] else nullcontext(),
        ):
            yield

    def progress(self, step: str) -> None:
        self.stderr.write(step, style_func=str)

    def user_named(self, name: str) -> User:
        for user in User.objects.filter(username=name, is_active=True):
            return user
        hint = nearest(name, User.objects.filter(is_active=True).values_list("username", flat=True))
        raise WrongCall(f"There is no active user {name!r}.{hint} `marketreg user` creates one.")

    def time_option(self, options: dict[str, Any], name: str) -> datetime | None:
        try:
            return None if options[name] is None else parse_time(options[name])
        except BadValue as problem:
            raise WrongCall(f"--{name.replace('_', '-')}: {problem}") from None
