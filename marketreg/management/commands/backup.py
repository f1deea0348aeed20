import sys
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from marketreg.management.base import ProductCommand, WrongCall
from marketreg.operating.recovery import backup


class Command(ProductCommand):
    help = "Write the whole installation to a file, as it stands at one moment. It works while serving."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", metavar="FILE", help="Or - for standard output.")

    def run(self, **options: Any) -> None:
        if str(options["file"]) != "-":
            rows = backup.write(Path(options["file"]))
            self.stdout.write(f"Wrote {rows:,} rows to {options['file']}.")
        elif sys.stdout.isatty():
            raise WrongCall("A backup cannot be shown in a terminal. Send it to a pipe, or give a file's name.")
        else:
            self.progress(f"Wrote {backup.send(sys.stdout.fileno()):,} rows to standard output.")
