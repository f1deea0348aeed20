from django.apps import AppConfig


class ResourcesConfig(AppConfig):
    name = "resources"
    verbose_name = "Registry"

    def ready(self) -> None:
        from resources import kinds  # noqa: F401 (registers them)
