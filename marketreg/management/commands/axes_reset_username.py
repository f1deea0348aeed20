from typing import Any

from axes.management.commands import axes_reset_username

from marketreg.core.models import User
from marketreg.operating.access import sign_in


class Command(axes_reset_username.Command):
    help = "Unlock names that wrong passwords or wrong codes have locked."

    def handle(self, *args: Any, **options: Any) -> None:
        super().handle(*args, **options)
        for user in User.objects.filter(username__in=options["username"]):
            sign_in.unlock(user)
            self.stdout.write(f"{user} is unlocked.")
