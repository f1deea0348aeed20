import gc

from django.apps import AppConfig


class CoreConfig(AppConfig):
    name = "marketreg.core"
    verbose_name = "Administration"

    def ready(self) -> None:
        # Bulk work makes millions of small objects and few cycles. By default, looking for them takes a third of it.
        gc.set_threshold(100_000, 20, 20)
