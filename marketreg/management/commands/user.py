import secrets
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.db import transaction

from marketreg.core.models import Role, User
from marketreg.core.values import nearest
from marketreg.management.base import ProductCommand, WrongCall
from resources.models import Affiliation, MarketParticipant


class Command(ProductCommand):
    help = "Create a user, or give one a role. Prints a generated password for a new one."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name")
        parser.add_argument("--role", required=True, action="append", choices=Role.values)
        parser.add_argument("--participant", metavar="MRID", help="The participant that the user acts for.")

    @transaction.atomic
    def run(self, **options: Any) -> None:
        user = User.objects.filter(username=options["name"]).first() or User(username=options["name"])
        password = None if user.pk else secrets.token_urlsafe(15)
        if password:
            user.set_password(password)
        user.roles = list(dict.fromkeys([*user.roles, *options["role"]]))
        try:
            user.full_clean()
        except ValidationError as problem:
            raise WrongCall(" ".join(problem.messages)) from None
        user.save()
        self._affiliate(user, options["participant"])
        self.progress(f"{user} has the role{'s' * (len(user.roles) > 1)} {', '.join(user.roles)}.")
        if password:
            self.stdout.write(f"Password: {password}")

    def _affiliate(self, user: User, mrid: str | None) -> None:
        if mrid is None:
            if Role.PARTICIPANT in user.roles and not Affiliation.objects.filter(user=user).exists():
                raise WrongCall("The role participant needs --participant MRID.")
            return
        if Role.PARTICIPANT not in user.roles:
            raise WrongCall("--participant goes with the role participant.")
        if (participant := MarketParticipant.objects.filter(mrid=mrid).first()) is None:
            hint = nearest(mrid, MarketParticipant.objects.values_list("mrid", flat=True))
            raise WrongCall(f"There is no participant {mrid!r}.{hint}")
        Affiliation.objects.get_or_create(user=user, participant=participant)
