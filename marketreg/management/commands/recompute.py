from typing import Any

from django.core.management.base import CommandParser

from dispatch import intervals
from dispatch.operations import figures
from marketreg.management.base import ProductCommand, WrongCall


class Command(ProductCommand):
    help = "Work out the derived figures of a period's instructions again, as after a change of tolerance."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--from", metavar="TIME", help="The first instruction time. By default the earliest.")
        parser.add_argument("--to", metavar="TIME", help="The last instruction time. By default the latest.")

    def run(self, **options: Any) -> None:
        start = self.time_option(options, "from") or intervals.EARLIEST
        stop = self.time_option(options, "to") or intervals.LATEST
        if stop < start:
            raise WrongCall("--to is before --from.")
        self.stdout.write(f"{figures.recompute(start, stop, self.progress):,} instructions changed.")
