from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser

from marketreg import installation
from marketreg.core.findings import Conflict
from marketreg.management.base import ProductCommand, WrongCall
from marketreg.operating.recovery import numbering


class Command(ProductCommand):
    help = "Create or upgrade the database and the market's settings. Safe to repeat."
    needs_market = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--preset", choices=installation.PRESETS, help="The settings to start from (default: us).")
        parser.add_argument(
            "--recovered",
            action="store_true",
            help="The database was put back by other means than `restore`. Skip the ids that clients may hold.",
        )

    def run(self, **options: Any) -> None:
        self.progress("Bringing the database up to date")
        try:
            market = installation.initialise(options["preset"])
        except Conflict as refusal:
            raise WrongCall(refusal.detail) from None
        if options["recovered"]:
            numbering.skip_ahead()
        where = settings.DATABASES["default"].get("DATA_FOLDER", "the database that DATABASE_URL names")
        self.stdout.write(f"Ready, with the preset {market.preset} ({market.time_zone}), in {where}.")
