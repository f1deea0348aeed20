from django.apps import AppConfig


class WorkbenchConfig(AppConfig):
    name = "marketreg.workbench"
    verbose_name = "Workbench"
