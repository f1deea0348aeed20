from typing import Any

from django.core.management.commands import makemigrations

from marketreg.core.schema_building import CreateTogether

# A shorter migration is quick enough as it is.
LONG = 100


class Command(makemigrations.Command):
    def write_migration_files(self, changes: dict[str, Any], *args: Any, **options: Any) -> None:
        for first, *_ in changes.values():
            steps = first.operations
            if first.initial and len(steps) > LONG and all(isinstance(each, CreateTogether.TAKES) for each in steps):
                first.operations = [CreateTogether(operations=steps)]
        super().write_migration_files(changes, *args, **options)
