from typing import Any

from django.apps import AppConfig

MANY_RESOURCES = 500


class ResourcesConfig(AppConfig):
    name = "resources"
    verbose_name = "Registry"

    def ready(self) -> None:
        from marketreg.core.files.importers import Importer
        from resources import readers
        from resources.operations import imports
        from resources.outages import files as outages
        from resources.signals import versions_recorded

        Importer(stage=10, recognises=readers.recognises, store=imports.store_files).register()
        Importer(stage=15, recognises=outages.recognises, store=outages.store_files).register()
        versions_recorded.connect(self.keep_statistics)

    def keep_statistics(self, timelines: dict[str, Any], **event: Any) -> None:
        from marketreg.core import bulk

        if len(timelines) >= MANY_RESOURCES:
            bulk.analyse(self.get_models())
