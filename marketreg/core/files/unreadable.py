from marketreg.core.findings import Place, error


class Unreadable(Exception):
    """A file cannot be read any further."""

    def __init__(self, message: str, place: Place, rule: str = "file.unreadable") -> None:
        super().__init__(message)
        self.finding = error(rule, message, place=place)
