from django.apps import AppConfig


class CoreConfig(AppConfig):
    name = "marketreg.core"
    verbose_name = "Administration"
