from django.db import connection


def try_lock(name: str) -> bool:
    """Take the lock that `bulk.lock` would wait for, if it is free, until the transaction ends."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_xact_lock(hashtextextended(%s, 0))", [name])
        return cursor.fetchone()[0]
