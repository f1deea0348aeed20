"""How often, and how much, one caller may ask."""

from django.conf import settings
from django.db import connection
from django.http import HttpRequest, HttpResponse

from marketreg.core.middleware import Handler
from marketreg.core.refusals import refusal
from marketreg.operating.access import callers

# By the database's clock, so that all machines agree on the minute.
COUNT = """
INSERT INTO operating_ratecount AS old (caller, minute, requests)
VALUES (%s, floor(extract(epoch FROM now()) / 60), 1)
ON CONFLICT (caller) DO UPDATE SET
    minute = greatest(old.minute, excluded.minute),
    requests = CASE WHEN old.minute < excluded.minute THEN 1 ELSE old.requests + 1 END
RETURNING requests, 60 - floor(extract(second FROM now()))::int
"""


def body_limit(get_response: Handler) -> Handler:
    """Django's own limit leaves uploaded files out."""

    def middleware(request: HttpRequest) -> HttpResponse:
        length, most = str(request.META.get("CONTENT_LENGTH") or 0), settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        if length.isdecimal() and int(length[:20]) > most:
            return refusal(request, 413, f"The body is over {most // 2**20} MiB. Split it.")
        return get_response(request)

    return middleware


def rate_limit(get_response: Handler) -> Handler:
    """Counts by account, or by address where there is no sign-in, in one statement."""

    def middleware(request: HttpRequest) -> HttpResponse:
        if user := callers.user_of(request):
            caller, most, whose = f"user {user.pk}", settings.RATE_LIMIT, "An account"
        else:
            caller, most, whose = str(callers.address_of(request)), settings.ANONYMOUS_RATE_LIMIT, "A stranger"
        if most:
            with connection.cursor() as cursor:
                cursor.execute(COUNT, [caller])
                count, seconds = cursor.fetchone()
            if count > most:
                detail = f"{whose} may make {most:,} requests a minute. Try again in {seconds} s."
                return refusal(request, 429, detail, retry_after=seconds)
        return get_response(request)

    return middleware
