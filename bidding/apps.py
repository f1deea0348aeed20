from django.apps import AppConfig


class BiddingConfig(AppConfig):
    name = "bidding"
    verbose_name = "Bidding"

    def ready(self) -> None:
        from bidding import kinds, presets, readers  # noqa: F401 (kinds registers them)
        from bidding.operations import imports, recheck
        from marketreg.core.files.importers import Importer
        from resources import signals

        Importer(stage=20, recognises=readers.recognises, store=imports.store_files).register()
        signals.market_set_up.connect(presets.apply)
        signals.consequences_wanted.connect(recheck.foresee)
        signals.versions_recorded.connect(recheck.follow_registry)
