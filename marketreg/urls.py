from django.contrib import admin
from django.urls import include, path, re_path
from django.views.generic import RedirectView
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerView

import resources.api
from marketreg.core.admin.base import RoleAdmin
from marketreg.core.api import errors
from marketreg.core.api.views import Router

# Libraries add pages of their own, which know nothing of roles. One of them would let a token be made for anyone.
for model, page in list(admin.site._registry.items()):
    if not isinstance(page, RoleAdmin):
        admin.site.unregister(model)

router = Router()
resources.api.add_routes(router)

api = [
    path("schema/", SpectacularAPIView.as_view(), name="schema"),
    path("docs/", SpectacularSwaggerView.as_view(url_name="schema"), name="docs"),
    *router.urls,
]
urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index")),
    path("admin/", admin.site.urls),
    path("api/v1/", include(api)),
    re_path("^api/", errors.no_such_route),
]
handler500 = errors.server_error
