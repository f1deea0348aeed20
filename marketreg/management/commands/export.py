import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import IO, Any

from django.core.management.base import CommandError, CommandParser
from xlsxwriter.exceptions import FileCreateError

from marketreg.core import replica
from marketreg.core.files.rdf.writing import write_rdf
from marketreg.core.files.writers import WRITERS, formats_of
from marketreg.core.kinds import KINDS
from marketreg.core.senders import OPERATOR
from marketreg.management.base import ProductCommand, WrongCall
from marketreg.management.output import put


class Command(ProductCommand):
    help = "Write the records of a kind, in the layout that `import` reads."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("kind", choices=KINDS, metavar="KIND", help=f"One of: {', '.join(KINDS)}.")
        parser.add_argument("--format", choices=WRITERS, help="By default the output file's extension, or else csv.")
        parser.add_argument("--as-of", metavar="TIME", help="What held at this time.")
        parser.add_argument("--known-at", metavar="TIME", help="As it was recorded at this time.")
        parser.add_argument("--output", type=Path, metavar="FILE", help="Standard output by default.")

    def run(self, **options: Any) -> None:
        kind, output = KINDS[options["kind"]], options["output"]
        clocks = {name: self.time_option(options, name) for name in ("as_of", "known_at")}
        if any(clocks.values()) and not kind.dated:
            raise WrongCall(f"--as-of and --known-at are for resources; {kind.name} have no versions.")
        extension = output.suffix[1:].lower() if output else None
        form = options["format"] or (extension if extension in WRITERS else "rdf" if extension == "xml" else "csv")
        if form not in formats_of(kind):
            raise WrongCall(f"The CIM has no class for {kind.name}. Choose from: {', '.join(formats_of(kind))}.")
        write = partial(write_rdf, as_of=clocks["as_of"]) if form == "rdf" else WRITERS[form]
        if output is None and form == "xlsx" and sys.stdout.isatty():
            raise WrongCall("A workbook cannot be shown in a terminal. Give --output FILE.")
        # Written aside first, so that an export which fails leaves an earlier file of that name whole.
        try:
            with tempfile.TemporaryFile() as draft:
                with replica.one_moment():
                    write(kind, kind.stream(kind.visible(OPERATOR, **clocks)), draft)
                draft.seek(0)
                self._hand_over(draft, output)
        except BrokenPipeError:
            raise
        except (OSError, FileCreateError) as cause:
            where = tempfile.gettempdir()
            raise CommandError(f"Cannot draft the export in {where}: {cause}. Set TMPDIR to another folder.") from None

    def _hand_over(self, draft: IO[bytes], output: Path | None) -> None:
        try:
            if output is None:
                shutil.copyfileobj(draft, sys.stdout.buffer)
                sys.stdout.buffer.flush()
            else:
                put(draft, output)
        except OSError as cause:
            if output is None and isinstance(cause, BrokenPipeError):
                raise
            raise CommandError(f"Cannot write {output or 'to standard output'}: {cause.strerror}.") from None
