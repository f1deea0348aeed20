"""The small form above a report, which says what it is a report of."""

from collections.abc import Mapping
from typing import Any

from django.http import HttpRequest

from marketreg.core import cim
from marketreg.core.admin.forms import DeclaredForm
from marketreg.core.findings import error
from marketreg.core.schema import without_blanks


def asked(members: Mapping[str, cim.Member], request: HttpRequest, **defaults: Any) -> DeclaredForm:
    """Its `values` are those of the query, with a default for each that is blank or cannot be read."""
    sent = DeclaredForm(members, request.GET)
    given = without_blanks(sent.values)
    for name in [name for name, value in given.items() if not 1900 <= getattr(value, "year", 1900) < 3000]:
        sent.findings.append(
            error("value.invalid", f"The year {given.pop(name).year} is too far from the present.", field=name)
        )
    form = DeclaredForm(members, values=defaults | given)
    form.values, form.findings = defaults | given, sent.findings
    return form
