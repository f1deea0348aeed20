from django.apps import AppConfig


class BiddingConfig(AppConfig):
    name = "bidding"
    verbose_name = "Bidding"

    def ready(self) -> None:
        from bidding import kinds, presets, readers, trades  # noqa: F401 (kinds and trades register them)
        from bidding.operations import cuts, imports, recheck
        from marketreg.core.files.importers import Importer
        from resources import signals
        from resources.journal import imports as journals

        Importer(stage=20, recognises=readers.recognises, store=imports.store_files).register()
        Importer(stage=40, recognises=journals.recognises, store=journals.store_files).register()
        signals.market_set_up.connect(presets.apply)
        signals.consequences_wanted.connect(recheck.foresee)
        signals.versions_committing.connect(recheck.follow_registry)
        signals.outage_changed.connect(cuts.follow_outages)
        signals.outage_consequences_wanted.connect(cuts.foresee_outages)
