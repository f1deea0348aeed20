from pathlib import Path
from typing import Any

from django.core.management import call_command
from django.core.management.commands import makemigrations

from marketreg.core.schema_building import CreateTogether

# A shorter migration is quick enough as it is.
LONG = 100
# Only a checkout has it.
FIELD_REFERENCE = Path(__file__).resolve().parents[3] / "docs" / "fields.md"


class Command(makemigrations.Command):
    def write_migration_files(self, changes: dict[str, Any], *args: Any, **options: Any) -> None:
        for first, *_ in changes.values():
            steps = first.operations
            if first.initial and len(steps) > LONG and all(isinstance(each, CreateTogether.TAKES) for each in steps):
                first.operations = [CreateTogether(operations=steps)]
        super().write_migration_files(changes, *args, **options)
        if FIELD_REFERENCE.exists() and not self.dry_run:
            call_command("fields", output=FIELD_REFERENCE)
