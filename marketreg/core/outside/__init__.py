"""A Django database backend for an outside PostgreSQL, which may stand behind a pooler."""
