"""A Django database backend that starts a private PostgreSQL when it is first needed."""
