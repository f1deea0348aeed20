from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from marketreg import installation
from marketreg.management.base import ProductCommand, WrongCall
from marketreg.operating.recovery import restore


class Command(ProductCommand):
    help = "Fill an empty installation from a backup, whole or not at all."
    needs_market = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")
        parser.add_argument("--overwrite", action="store_true", help="Replace the data that the installation holds.")

    def run(self, **options: Any) -> None:
        if not options["file"].is_file():
            raise WrongCall(f"There is no file {options['file']}.")
        self.progress("Restoring")
        manifest = restore.read(options["file"], overwrite=options["overwrite"])
        installation.set_up_market()
        rows = sum(table["rows"] for table in manifest["tables"])
        self.stdout.write(f"Restored {rows:,} rows, as they stood at {manifest['taken_at'][:19]} UTC.")
