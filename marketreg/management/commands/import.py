import sys
from collections import Counter
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.utils import timezone

from marketreg import importing
from marketreg.core import exact_json
from marketreg.core.files import not_read
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.findings import chosen as chosen_findings
from marketreg.core.findings import left_out_json
from marketreg.core.kinds import KINDS
from marketreg.core.senders import Sender
from marketreg.core.values import nearest
from marketreg.management.base import ProductCommand, WrongCall, system_account
from marketreg.workbench.imports import saved
from marketreg.workbench.models import SavedMapping

WARNINGS_SHOWN_PER_RULE = 20
NOT_READ_SHOWN_PER_LINE = 100
MISSING_SHOWN = 100
OTHER_HEADERS = (
    "Name each column for its field, with figures in that field's unit: `marketreg export generators --format xlsx"
    " --output FILE` writes a template. Or map your own headers under Import in the browser, and give --mapping."
)


class Command(ProductCommand):
    help = "Read files into the registry. Their layouts are recognised by content."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
        parser.add_argument("--kind", choices=KINDS, metavar="KIND", help="For a table whose columns do not show it.")
        parser.add_argument("--mapping", metavar="NAME", help="Read other headers by a mapping saved in the browser.")
        who = parser.add_mutually_exclusive_group()
        who.add_argument("--user", metavar="NAME", help="Act as this user: registrations become one change request.")
        who.add_argument("--load", action="store_true", help="Migrate existing records: they apply at once, audited.")
        parser.add_argument("--effective", metavar="TIME", help="When the change holds from.")
        parser.add_argument("--effective-until", metavar="TIME", help="When the change ends.")
        parser.add_argument("--reason", default="", help="Why. With a new one, a file that comes again applies.")
        parser.add_argument("--dry-run", action="store_true", help="Report, and store nothing.")
        parser.add_argument("--skip-invalid", action="store_true", help="Take the good rows of a file with errors.")
        parser.add_argument(
            "--retire-missing", action="store_true", help="Decommission the units that a publisher's list has dropped."
        )
        parser.add_argument("--json", action="store_true", help="Print only the report, as JSON.")
        parser.add_argument("--encoding", help="The code page of a text file that is not Unicode, such as cp1250.")
        parser.add_argument(
            "--decimal", choices=("point", "comma"), help="The decimal mark, where cells leave it open."
        )
        parser.add_argument("--date-order", choices=("dmy", "mdy"), help="Which comes first in a date like 03/04/2026.")

    def run(self, **options: Any) -> None:
        if not (options["user"] or options["load"] or options["dry_run"]):
            raise WrongCall("Give --user NAME to submit a change request, or --load to apply existing records at once.")
        for path in options["files"]:
            if not path.exists() or path.is_dir():
                raise WrongCall(f"There is no file {path}.")
        try:
            "a".encode(options["encoding"] or "utf-8")
        except LookupError:
            raise WrongCall(f"--encoding: {options['encoding']!r} is not known. Try cp1250 or latin-1.") from None
        account = system_account()
        user = Sender.of(self.user_named(options["user"]) if options["user"] else None, account)
        mapping = None if options["mapping"] is None else self._mapping_named(options["mapping"], user)
        if mapping:
            options |= {name: text for name, text in mapping.options.items() if text and not options[name]}
        chosen = ImportOptions(
            user=user,
            received_at=timezone.now(),
            kind=KINDS.get(options["kind"]),
            effective=self.time_option(options, "effective"),
            effective_until=self.time_option(options, "effective_until"),
            decimal_mark={"point": ".", "comma": ","}.get(options["decimal"]),
            progress=self.progress,
            **{
                name: options[name]
                for name in ("reason", "dry_run", "skip_invalid", "retire_missing", "encoding", "date_order")
            },
        )
        paths = options["files"]
        report = saved.import_paths(paths, chosen, mapping) if mapping else importing.import_paths(paths, chosen)
        if options["json"]:
            self.stdout.write(exact_json.dumps(report.as_json()).decode())
        else:
            self._describe(report, chosen)
        if report.has_errors:
            sys.exit(1)

    def _mapping_named(self, name: str, user: Sender) -> SavedMapping:
        """The user's own goes before a colleague's."""
        mappings = saved.visible(user)
        found = list(mappings.filter(name=name, user=user.user_id) or mappings.filter(name=name))
        if len(found) > 1:
            owners = " and ".join(sorted(each.user.username for each in found))
            raise WrongCall(f"{owners} each have a mapping {name!r}. Save the one that you mean under another name.")
        if not found:
            hint = nearest(name, mappings.values_list("name", flat=True))
            raise WrongCall(f"There is no mapping {name!r}.{hint} Save one under Import in the browser.")
        return found[0]

    def _describe(self, report: Report, chosen: ImportOptions) -> None:
        seen: Counter[str] = Counter()
        errors = [finding for finding in report.findings if finding.is_error]
        shown = chosen_findings(errors)
        warnings = [finding for finding in report.findings if not finding.is_error]
        for finding in (*warnings, *(errors[index] for index in sorted(shown))):
            seen[finding.rule] += not finding.is_error
            if finding.is_error or seen[finding.rule] <= WARNINGS_SHOWN_PER_RULE:
                self.stdout.write(str(finding))
        for rule, count in seen.items():
            if count > WARNINGS_SHOWN_PER_RULE:
                self.stdout.write(f"{count - WARNINGS_SHOWN_PER_RULE:,} more {rule} warnings; --json lists them all.")
        for left_out in left_out_json(errors, shown).get("more_findings", ()):
            self.stdout.write(f"{left_out['count']:,} more {left_out['rule']} errors; --json lists them all.")
        if report.refused:
            has_headers = any(finding.rule in ("file.layout", "file.unknown-column") for finding in report.findings)
            advice = OTHER_HEADERS if has_headers else "Mend the errors, or give --skip-invalid."
            self.stdout.write(f"Refused, and nothing was stored. {advice}")
            return
        for line in not_read.summary(report.not_read, NOT_READ_SHOWN_PER_LINE):
            self.stdout.write("Not read in {file}, {what}: {names}".format_map(line))
        for kind, mrids in report.also_created.items():
            more = f" and {len(mrids) - 10:,} more" if len(mrids) > 10 else ""
            self.stdout.write(f"New {kind}: {', '.join(mrids[:10])}{more}")
        if missing := report.missing:
            more = f" and {len(missing) - MISSING_SHOWN:,} more" if len(missing) > MISSING_SHOWN else ""
            advice = "" if chosen.retire_missing else " To decommission them, give --retire-missing."
            self.stdout.write(f"Missing from this edition: {', '.join(missing[:MISSING_SHOWN])}{more}.{advice}")
        counts = (f"{count:,} {outcome}" for outcome, count in report.outcomes.items())
        self.stdout.write(f"{', '.join(counts)}.")
        if chosen.dry_run:
            self.stdout.write("This was a dry run: nothing was stored.")
        elif report.change_request:
            self.stdout.write(f"Change request {report.change_request} waits for approval.")
