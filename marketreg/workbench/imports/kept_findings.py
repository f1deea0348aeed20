"""The findings that an upload keeps. Beyond the most that are listed, it keeps only what the rejected rows need."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from marketreg.core.findings import Finding, Place, chosen, error, left_out_json
from marketreg.workbench.imports.options import in_page_words


def as_json(findings: Sequence[Finding]) -> dict[str, Any]:
    """The members of an upload's outcome that hold them."""
    shown = chosen(findings)
    listed = [replace(findings[index], message=in_page_words(findings[index].message)) for index in sorted(shown)]
    groups: dict[tuple[Any, ...], list[Finding]] = defaultdict(list)
    for index, each in enumerate(findings):
        if index not in shown and each.is_error and each.place.row:
            groups[each.place.file, each.place.sheet, each.rule, each.field].append(each)
    unlisted = [
        dict(zip(("file", "sheet", "rule", "field"), key, strict=True))
        | {"rows": [each.place.row for each in errors], "mrids": [each.mrid for each in errors]}
        for key, errors in groups.items()
    ]
    return {
        "findings": [finding.as_json() for finding in listed],
        **left_out_json(findings, shown),
        **({"unlisted_errors": unlisted} if unlisted else {}),
    }


def listed(outcome: Mapping[str, Any]) -> list[Finding]:
    return [Finding.from_json(each) for each in outcome.get("findings", ())]


def unlisted_errors(outcome: Mapping[str, Any]) -> list[Finding]:
    """Each has its rule in place of its message."""
    errors = []
    for group in outcome.get("unlisted_errors", ()):
        message = f"The row breaks {group['rule']}. Upload these rows again for the details."
        first = error(group["rule"], message, field=group["field"])
        for row, mrid in zip(group["rows"], group["mrids"], strict=True):
            errors.append(first.about(mrid, Place(group["file"], group["sheet"], row)))
    return errors


def counts(outcome: Mapping[str, Any]) -> Counter[tuple[str, str]]:
    """Of all its findings, by severity and rule."""
    unlisted = Counter({(each["severity"], each["rule"]): each["count"] for each in outcome.get("more_findings", ())})
    return unlisted + Counter((each["severity"], each["rule"]) for each in outcome.get("findings", ()))
