import sys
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
        parser.add_argument("file", metavar="FILE", help="Or - for standard input.")
        parser.add_argument("--overwrite", action="store_true", help="Replace the data that the installation holds.")

    def run(self, **options: Any) -> None:
        path, is_piped = Path(options["file"]), str(options["file"]) == "-"
        if is_piped and sys.stdin.isatty():
            raise WrongCall("Standard input is a terminal. Pipe a backup into it, or give a file's name.")
        if not (is_piped or path.is_file() or path.is_fifo()):
            raise WrongCall(f"There is no file {path}.")
        self.progress("Restoring")
        if is_piped:
            manifest = restore.receive(sys.stdin.buffer, "standard input", overwrite=options["overwrite"])
        else:
            manifest = restore.read(path, overwrite=options["overwrite"])
        installation.set_up_market()
        rows = sum(table["rows"] for table in manifest["tables"])
        self.stdout.write(f"Restored {rows:,} rows, as they stood at {manifest['taken_at'][:19]} UTC.")
