from django.urls import path

from marketreg.workbench.pages import attachments, bulk, export, imports, quality, resource, search, versions

app_name = "workbench"
urlpatterns = [
    path("search/", search.search, name="search"),
    path("scheduled/", versions.upcoming, name="upcoming"),
    path("quality/", quality.worklist, name="quality"),
    # An mrid may hold a slash, so these take it in the query.
    path("resource/", resource.overview, name="resource"),
    path("resource/compare/", versions.compare, name="compare"),
    path("resource/go-back/", versions.go_back, name="go_back"),
    path("resource/clone/", bulk.clone, name="clone"),
    path("bulk/", bulk.edit, name="bulk"),
    path("bulk/<int:number>/", bulk.queued, name="bulk_edit"),
    path("bulk/<int:number>/progress/", bulk.progress, name="bulk_progress"),
    path("export/<slug:app>/<slug:model>.<slug:form>", export.export, name="export"),
    path("imports/", imports.start, name="imports"),
    path("imports/<int:number>/", imports.detail, name="import"),
    path("imports/<int:number>/progress/", imports.progress, name="progress"),
    path("imports/<int:number>/rejected/<int:sheet>/", imports.rejected, name="rejected"),
    path("requests/<int:number>/attach/", attachments.attach, name="attach"),
    path("attachments/<int:number>/", attachments.attachment, name="attachment"),
]
