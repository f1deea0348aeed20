from pathlib import Path
from typing import Any

from django.db.backends.postgresql import base

from marketreg.core.embedded.server import socket_folder


class DatabaseWrapper(base.DatabaseWrapper):
    """PostgreSQL, served from the folder that the `DATA_FOLDER` key of the database's settings names."""

    def get_connection_params(self) -> dict[str, Any]:
        host = socket_folder(Path(self.settings_dict["DATA_FOLDER"]))
        return {**super().get_connection_params(), "host": str(host), "port": 5432}
