from typing import Any

from django.db.backends.postgresql import base


class DatabaseWrapper(base.DatabaseWrapper):
    """Behind a pooler each transaction may get another session, so nothing is kept in one for longer than that."""

    is_pooled = False

    def init_connection_state(self) -> None:
        # A pooler greets its client with a process id of its own making.
        [serving] = self.connection.execute("SELECT pg_backend_pid()", prepare=False).fetchone()
        self.is_pooled = serving != self.connection.info.backend_pid
        if self.is_pooled:
            self.connection.prepare_threshold = None
        super().init_connection_state()

    def chunked_cursor(self) -> Any:
        """Outside a transaction the rows then come all at once. So make a long read within `replica.one_moment`."""
        self.ensure_connection()
        return self.cursor() if self.is_pooled and self.get_autocommit() else super().chunked_cursor()
