import io
import json

from marketreg.core.files.writers import WRITERS
from marketreg.core.kinds import KINDS


def exported(name, form):
    output = io.BytesIO()
    WRITERS[form](KINDS[name], KINDS[name].stream(KINDS[name].visible(None)), output)
    return output.getvalue()


def content(name):
    """The records of a kind, without the times at which they were stored."""
    clocks = ("last_modified", "valid_from", "valid_to")
    return [{k: v for k, v in record.items() if k not in clocks} for record in json.loads(exported(name, "json"))]
