import gc

from django.apps import AppConfig
from django.db.backends.signals import connection_created

from marketreg.core import timestamps


class CoreConfig(AppConfig):
    name = "marketreg.core"
    verbose_name = "Administration"

    def ready(self) -> None:
        connection_created.connect(timestamps.install)
        # Bulk work makes millions of small objects and few cycles. By default, looking for them takes a third of it.
        gc.set_threshold(100_000, 20, 20)
