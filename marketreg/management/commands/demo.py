import secrets
from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser
from django.utils import timezone

from marketreg import demo, installation, server
from marketreg.management.base import ProductCommand, WrongCall


class Command(ProductCommand):
    help = "Serve a made-up market from a home of its own, which is removed when it stops."
    needs_market = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=server.port_number, default=8000, help="Default: 8000.")

    def run(self, **options: Any) -> None:
        if not settings.HOME.name.startswith("marketreg-demo-"):
            raise WrongCall("Start the demo with `marketreg demo`, which keeps it apart from real data.")
        server.require_free("127.0.0.1", options["port"])
        self.progress("Making up a market")
        password = secrets.token_urlsafe(9)
        with timezone.override(installation.initialise("us").zone):
            users = demo.populate(password, hours_of_dispatch=24)
        token = installation.new_token(users["reader"])

        def announce(address: str) -> None:
            self.stdout.write(
                f"\nThe demo is at {address}\n\n"
                f"  Sign in as: {', '.join(users)}\n"
                f"  Password:   {password}\n"
                f"  API:        curl -H 'Authorization: Bearer {token}' '{address}api/v1/generators/?page_size=1'\n\n"
                "Ctrl-C stops it and discards its data."
            )
            self.stdout.flush()

        server.serve("127.0.0.1", options["port"], workers=1, when_ready=announce)
