from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from marketreg.management.base import ProductCommand
from marketreg.operating.recovery import backup


class Command(ProductCommand):
    help = "Write the whole installation to a file, as it stands at one moment. It works while serving."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")

    def run(self, **options: Any) -> None:
        rows = backup.write(options["file"])
        self.stdout.write(f"Wrote {rows:,} rows to {options['file']}.")
