"""The report of breaches, by resource, participant and rule."""

import io
from functools import cached_property
from typing import Any

from django.core.paginator import Paginator
from django.http import FileResponse, HttpRequest

from bidding import terms
from dispatch import queries
from dispatch.admin.board import day_address
from dispatch.admin.reports import DAYS, asked_period
from dispatch.breaches import report
from dispatch.models import DotInstruction
from marketreg.core import cim
from marketreg.core.admin.base import RoleAdmin, user_of
from marketreg.core.files.writers import WRITERS
from marketreg.core.kinds import Kind

ROWS_PER_PAGE, MOST_IN_A_TALLY = 100, 12


class BreachKind(Kind):
    key = "resource"

    @cached_property
    def columns(self) -> dict[str, cim.Member]:
        return report.COLUMNS


def page(admin: RoleAdmin, request: HttpRequest) -> Any:
    user = user_of(request)
    form, start, stop = asked_period(DAYS | report.NARROWING, request)
    rows = report.report(user, start, stop, **{name: form.values.get(name) for name in report.NARROWING})
    if (extension := request.GET.get("format")) in ("csv", "xlsx") and not form.findings:
        output = io.BytesIO()
        WRITERS[extension](BreachKind("breaches", DotInstruction), rows, output)
        output.seek(0)
        name = f"breaches-{form.values['first_day']}-to-{form.values['last_day']}.{extension}"
        return FileResponse(output, as_attachment=True, filename=name)
    shown, calendar = Paginator(rows, ROWS_PER_PAGE).get_page(request.GET.get("page")), terms.calendar()
    instructions = queries.to_follow(user).filter(
        resource__among={row["resource"] for row in shown},
        instruction_time__in={row["instruction_time"] for row in shown},
    )
    ids = {(mrid, time): pk for pk, mrid, time in instructions.values_list("pk", "resource", "instruction_time")}
    for row in shown:
        row["day"] = day_address(row["resource"], row["instruction_time"], calendar)
        row["instruction"] = ids.get((row["resource"], row["instruction_time"]))
    tallies = [
        (
            member.label,
            [
                (value, count, _narrowed(request, name, value))
                for value, count in report.tally(rows, name)[:MOST_IN_A_TALLY]
            ],
        )
        for name, member in report.NARROWING.items()
    ]
    return admin.page(request, "dispatch/breaches.html", "Breaches", form=form, page=shown, tallies=tallies)


def _narrowed(request: HttpRequest, name: str, value: str | None) -> str:
    query = request.GET.copy()
    query.pop("page", None)
    query[name] = value or ""
    return f"?{query.urlencode()}"
