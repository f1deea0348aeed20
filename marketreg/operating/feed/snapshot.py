"""Where a new consumer starts: records as they stood at one moment, and the cursor of that moment."""

from collections.abc import Iterable
from typing import IO

from marketreg.core import exact_json, replica
from marketreg.core.kinds import Kind
from marketreg.core.models import User
from marketreg.operating.feed import order


def write(user: User, kinds: Iterable[Kind], output: IO[bytes]) -> None:
    """A change that commits as this begins may be in it and after its cursor too. Applying it again does no harm."""
    order.publish()
    with replica.reading(), replica.one_moment():
        output.write(b'{"cursor":"%d","records":{' % order.head())
        for number, kind in enumerate(kinds):
            output.write(b"," * bool(number) + exact_json.dumps(kind.name) + b":[")
            for index, record in enumerate(kind.stream(kind.visible(user))):
                output.write(b"," * bool(index) + exact_json.dumps(record))
            output.write(b"]")
        output.write(b"}}")
