from django.apps import AppConfig


class DispatchConfig(AppConfig):
    name = "dispatch"
    verbose_name = "Dispatch"

    def ready(self) -> None:
        from dispatch import conformance, kinds, presets, readers, result_kinds  # noqa: F401 (the kinds register themselves)
        from dispatch.operations import imports, ownership
        from marketreg.core.files.importers import Importer
        from resources import signals

        Importer(stage=30, recognises=readers.recognises, store=imports.store_files).register()
        signals.market_set_up.connect(presets.apply)
        signals.versions_committing.connect(ownership.follow_registry)
        signals.versions_recorded.connect(conformance.follow_registry)
