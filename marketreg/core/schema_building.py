"""A quick way to apply an app's first migration."""

from collections.abc import Sequence
from typing import Any

from django.db import migrations
from django.db.migrations.operations.base import Operation
from pgtrigger.migrations import AddTrigger


class CreateTogether(Operation):
    """Creates each table once, as its operations leave it. One by one, each would rebuild every related model."""

    TAKES = (migrations.CreateModel, migrations.AddField, migrations.AddConstraint, migrations.AddIndex, AddTrigger)
    serialization_expand_args = ["operations"]

    def __init__(self, operations: Sequence[Any]) -> None:
        self.operations = operations
        self.names = [each.name for each in operations if isinstance(each, migrations.CreateModel)]

    def describe(self) -> str:
        return f"Create {len(self.names)} models"

    def state_forwards(self, app_label: str, state: Any) -> None:
        # A state that holds no model classes has none to keep up to date. It builds them when they are next needed.
        vars(state).pop("apps", None)
        for operation in self.operations:
            operation.state_forwards(app_label, state)

    def database_forwards(self, app_label: str, schema_editor: Any, from_state: Any, to_state: Any) -> None:
        """Django defers foreign keys, so the order is free; pgtrigger adds a model's triggers with its table."""
        for name in self.names:
            migrations.CreateModel(name, []).database_forwards(app_label, schema_editor, from_state, to_state)

    def database_backwards(self, app_label: str, schema_editor: Any, from_state: Any, to_state: Any) -> None:
        for name in reversed(self.names):
            migrations.CreateModel(name, []).database_backwards(app_label, schema_editor, from_state, to_state)
