"""Who writes or reads: a user, the server's operator, or the product itself."""

from dataclasses import dataclass, replace
from enum import Enum, auto

from marketreg.core.models import User


class Origin(Enum):
    USER = auto()
    # A command on the server, such as `import --load`. What it brings has been decided elsewhere.
    OPERATOR = auto()
    # The product's own work, such as the bid that it generates for a must-offer resource.
    PRODUCT = auto()


@dataclass(frozen=True, slots=True)
class Sender:
    origin: Origin
    user: User | None = None
    # The system account that ran the command, if it is one.
    account: str = ""

    def __post_init__(self) -> None:
        if self.is_user != isinstance(self.user, User):
            raise ValueError("A sender has a user if, and only if, its origin is USER.")

    @classmethod
    def of(cls, who: "Who", account: str = "") -> "Sender":
        """Public functions take None for the server's operator. This is the one place that reads it so."""
        if isinstance(who, Sender):
            return replace(who, account=account) if account else who
        return cls(Origin.OPERATOR, account=account) if who is None else cls(Origin.USER, who, account)

    @property
    def is_user(self) -> bool:
        return self.origin is Origin.USER

    @property
    def is_load(self) -> bool:
        return self.origin is Origin.OPERATOR

    @property
    def as_user(self) -> User:
        """For code that only a user's delivery reaches."""
        assert self.user is not None
        return self.user

    @property
    def user_id(self) -> int | None:
        """For a record's column, which is blank unless a user sent it."""
        return self.as_user.pk if self.is_user else None

    def has_role(self, *roles: str) -> bool:
        """The operator and the product hold every role."""
        return self.as_user.has_role(*roles) if self.is_user else True


Who = User | Sender | None
OPERATOR, PRODUCT = Sender(Origin.OPERATOR), Sender(Origin.PRODUCT)
