from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from marketreg.core.middleware import Handler
from resources import queries


def market_time(get_response: Handler) -> Handler:
    """Read and show times in the market's zone."""

    def middleware(request: HttpRequest) -> HttpResponse:
        with timezone.override(queries.market().zone):
            return get_response(request)

    return middleware
