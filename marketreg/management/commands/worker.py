from typing import Any

from django.db import connections

from marketreg.management.base import ProductCommand
from marketreg.operating import worker


class Command(ProductCommand):
    help = "Run jobs and send webhooks, without a web server. Any number may run at once."

    def run(self, **options: Any) -> None:
        connections.close_all()
        worker.run()
