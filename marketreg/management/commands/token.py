from typing import Any

from django.core.management.base import CommandParser

from marketreg import installation
from marketreg.management.base import ProductCommand


class Command(ProductCommand):
    help = "Print a new API token for a user. It lasts a year, and only its hash is stored."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name")

    def run(self, **options: Any) -> None:
        self.stdout.write(installation.new_token(self.user_named(options["name"])))
