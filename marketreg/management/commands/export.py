import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import IO, Any

from django.core.management.base import CommandError, CommandParser
from xlsxwriter.exceptions import FileCreateError

from marketreg.core import replica
from marketreg.core.api import filters
from marketreg.core.api.views import parse_named, refuse
from marketreg.core.files.rdf.writing import write_rdf
from marketreg.core.files.writers import WRITERS, formats_of
from marketreg.core.kinds import KINDS, Kind
from marketreg.core.schema import Values
from marketreg.core.senders import OPERATOR
from marketreg.management.base import ProductCommand, WrongCall
from marketreg.management.output import put


def _filters(kind: Kind, given: list[str]) -> Values:
    raw = dict(each.split("=", 1) for each in given if "=" in each)
    if len(raw) < len(given):
        raise WrongCall("Give --where like trading_date=2026-03-01, once for each filter.")
    query, findings = parse_named(raw, filters.parameters(kind.comparable), "parameter")
    refuse(findings)
    return query


class Command(ProductCommand):
    help = "Write the records of a kind, in the layout that `import` reads."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("kind", choices=KINDS, metavar="KIND", help=f"One of: {', '.join(KINDS)}.")
        forms = [*WRITERS, *dict.fromkeys(name for kind in KINDS.values() for name in kind.messages)]
        parser.add_argument("--format", choices=forms, help="By default the output file's extension, or else csv.")
        parser.add_argument(
            "--where",
            action="append",
            default=[],
            metavar="FILTER=VALUE",
            help="A filter of the API. It may be repeated.",
        )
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
        if form not in (forms := [*formats_of(kind), *kind.messages]):
            lack = f"The CIM has no class for {kind.name}" if form == "rdf" else f"{form} cannot hold {kind.name}"
            raise WrongCall(f"{lack}. Choose from: {', '.join(forms)}.")
        query = _filters(kind, options["where"])
        if output is None and form == "xlsx" and sys.stdout.isatty():
            raise WrongCall("A workbook cannot be shown in a terminal. Give --output FILE.")
        # Written aside first, so that an export which fails leaves an earlier file of that name whole.
        try:
            with tempfile.TemporaryFile() as draft:
                with replica.one_moment():
                    rows = filters.apply(kind.visible(OPERATOR, **clocks), kind.comparable, query)
                    if form in kind.messages:
                        kind.messages[form].write(kind, rows, draft)
                    else:
                        write = partial(write_rdf, as_of=clocks["as_of"]) if form == "rdf" else WRITERS[form]
                        write(kind, kind.stream(rows), draft)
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
