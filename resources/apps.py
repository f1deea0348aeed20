from django.apps import AppConfig


class ResourcesConfig(AppConfig):
    name = "resources"
    verbose_name = "Registry"

    def ready(self) -> None:
        from marketreg.core.files.importers import Importer
        from resources import readers
        from resources.operations import imports

        Importer(stage=10, recognises=readers.recognises, store=imports.store_files).register()
