from django.apps import AppConfig
from django.db.models.signals import post_migrate


class OperatingConfig(AppConfig):
    name = "marketreg.operating"
    verbose_name = "Operations"

    def ready(self) -> None:
        from marketreg.operating import database, deployment  # noqa: F401 (it registers its checks)
        from marketreg.operating.audit import edits, kind, market, receivers  # noqa: F401 (they register themselves)
        from marketreg.operating.feed import batches, bids, journals, outages, registry  # noqa: F401

        post_migrate.connect(database.equip, sender=self)
