from typing import Any

from django.core.management.base import CommandParser

from marketreg.core.values import show_time
from marketreg.management.base import ProductCommand, WrongCall
from marketreg.operating.access import tokens
from marketreg.operating.models import Token


class Command(ProductCommand):
    help = "Print a new API token for a user, or list or revoke the user's tokens. Only a token's hash is stored."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name")
        parser.add_argument("--read-only", action="store_true", help="It can change nothing.")
        parser.add_argument("--days", type=int, default=tokens.DEFAULT_DAYS, help="How long it lasts (default: 365).")
        parser.add_argument("--label", default="", help="What it is for.")
        instead = parser.add_mutually_exclusive_group()
        instead.add_argument("--list", action="store_true", help="List the user's tokens instead.")
        instead.add_argument("--revoke", metavar="PREFIX", help="Revoke the token that begins so, or `all`.")

    def run(self, **options: Any) -> None:
        user = self.user_named(options["name"])
        held = Token.objects.filter(user=user).order_by("pk")
        if options["list"]:
            for token in held:
                rights = "read-only" if token.read_only else "read-write"
                self.stdout.write(f"{token}\t{token.status}\t{rights}\t{show_time(token.expires_at)}\t{token.name}")
        elif (prefix := options["revoke"]) is not None:
            chosen = held if prefix == "all" else held.filter(prefix=prefix[: tokens.PREFIX_LENGTH])
            if not chosen:
                raise WrongCall(f"{user} has no such token. --list shows how each begins.")
            self.progress(f"Tokens revoked: {tokens.revoke(chosen)}.")
        elif not 0 < options["days"] <= tokens.MOST_DAYS:
            raise WrongCall(f"--days: give a number from 1 to {tokens.MOST_DAYS}.")
        elif len(options["label"]) > 100:
            raise WrongCall("--label: give at most 100 characters.")
        else:
            _, key = tokens.issue(user, name=options["label"], days=options["days"], read_only=options["read_only"])
            self.stdout.write(key)
