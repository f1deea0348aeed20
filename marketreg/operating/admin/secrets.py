from django.http import HttpRequest, HttpResponse

from marketreg.core.admin import sidebar
from marketreg.core.admin.base import ExplainedAdmin


class SecretAdmin(ExplainedAdmin):
    """For records that are made with a secret. It is shown in the answer, and never put in a session or a cookie."""

    def reveal(self, request: HttpRequest, title: str, secret: str, use: str) -> HttpResponse:
        return self.page(
            request, "operating/secret.html", title, secret=secret, use=use, back=sidebar.list_url(self.model)
        )
