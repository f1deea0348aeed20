from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from marketreg.core import field_reference
from marketreg.core.kinds import KINDS


class Command(BaseCommand):
    help = "Write the reference page of every kind's fields, with their CIM names and units."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--output", type=Path, metavar="FILE", help="Standard output by default.")

    def handle(self, *args: Any, **options: Any) -> None:
        page, output = field_reference.page(KINDS.values()), options["output"]
        if output is None:
            self.stdout.write(page)
            return
        try:
            output.write_text(page, encoding="utf-8")
        except OSError as cause:
            raise CommandError(f"Cannot write {output}: {cause.strerror}.") from None
