from typing import Any

from django.core.management.base import CommandParser

from marketreg import server
from marketreg.management.base import ProductCommand


class Command(ProductCommand):
    help = "Run the web server and the job worker."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--host", default="127.0.0.1", help="The address to listen on (default: 127.0.0.1).")
        parser.add_argument("--port", type=server.port_number, default=8000, help="Default: 8000.")
        parser.add_argument("--workers", type=int, choices=range(1, 65), metavar="N", default=2, help="Web processes.")
        parser.add_argument("--no-jobs", action="store_true", help="Leave jobs to a `marketreg worker` elsewhere.")

    def run(self, **options: Any) -> None:
        def announce(address: str) -> None:
            self.stdout.write(f"Serving on {address}")
            self.stdout.flush()

        server.serve(
            options["host"],
            options["port"],
            workers=options["workers"],
            jobs=not options["no_jobs"],
            when_ready=announce,
        )
