from collections.abc import Callable
from typing import Any, ClassVar

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.urls import URLPattern, path

from marketreg.core.admin.base import RoleAdmin

Page = Callable[[Any, HttpRequest], HttpResponse]


class ExtraPages(RoleAdmin):
    """Adds pages that are about no one record. Each is at `NAME/`, named `APP_NAME`, and open to the viewers."""

    extra_pages: ClassVar[dict[str, Page]] = {}

    def get_urls(self) -> list[URLPattern]:
        def guarded(page: Page) -> Any:
            def view(request: HttpRequest) -> HttpResponse:
                if not self.has_view_permission(request):
                    raise PermissionDenied
                return page(self, request)

            return self.admin_site.admin_view(view)

        app = self.opts.app_label
        own = [
            path(f"{name}/", guarded(page), name=f"{app}_{name.replace('-', '_')}")
            for name, page in self.extra_pages.items()
        ]
        return [*own, *super().get_urls()]

    def page(self, request: HttpRequest, template: str, title: str, **context: Any) -> HttpResponse:
        """One that is about no record is headed by its own title, not its model's."""
        heading = {} if "original" in context else {"opts": None, "content_title": title}
        return super().page(request, template, title, **heading, **context)
