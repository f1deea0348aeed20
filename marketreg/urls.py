import sys

from django.apps import apps
from django.contrib import admin
from django.urls import include, path, re_path
from django.utils.module_loading import autodiscover_modules
from django.views.generic import RedirectView
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerView

from marketreg.core.admin.base import RoleAdmin
from marketreg.core.api import errors
from marketreg.core.api.views import Router

# Libraries add pages of their own, which know nothing of roles. Some of them show secrets.
for model, page in list(admin.site._registry.items()):
    if not isinstance(page, RoleAdmin):
        admin.site.unregister(model)

router = Router()
autodiscover_modules("api")
for app in apps.get_app_configs():
    if add_routes := getattr(sys.modules.get(f"{app.name}.api"), "add_routes", None):
        add_routes(router)

api = [
    path("schema/", SpectacularAPIView.as_view(), name="schema"),
    path("docs/", SpectacularSwaggerView.as_view(url_name="schema"), name="docs"),
    *router.urls,
]
urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index"), name="home"),
    path("", include("marketreg.operating.urls")),
    path("admin/workbench/", include("marketreg.workbench.urls")),
    path("admin/", admin.site.urls),
    path("api/v1/", include(api)),
    re_path("^api/", errors.no_such_route),
]
handler500 = errors.server_error
