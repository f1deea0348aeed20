"""What programs are written against, as a compact list; and what of a release's list is missing today.

Each section but `python` has a line of words for each thing. `limit__{gt,lt}` stands for `limit__gt limit__lt`.
"""

import argparse
import re
from collections import defaultdict

from django.core.management import get_commands, load_command_class
from drf_spectacular.generators import SchemaGenerator
from procrastinate.contrib.django import app as jobs

from marketreg.core.files import part_sheets
from marketreg.core.files.writers import formats_of
from marketreg.core.kinds import KINDS
from marketreg.operating.feed import reading
from tests.releases import python_names
from tests.releases.kept import CHECKOUT, FOLDER, PACKAGES

# The one section in which a new word is the break, and a lost one is none.
REQUIRED = "required"
# `serve` sets it for its own processes.
INTERNAL = {"MARKETREG_SUPERVISED"}


def packed(words):
    endings = defaultdict(list)
    for word in sorted({word.replace(" ", "%20").replace(",", "%2C") for word in words}):
        stem, ending = re.fullmatch(r"(.*?(?:__|=|:)|.*)(.*)", word).groups()
        endings[stem].append(ending)
    return " ".join(stem + (each[0] if len(each) == 1 else f"{{{','.join(each)}}}") for stem, each in endings.items())


def unpacked(line):
    for word in line.split():
        stem, _, endings = word.removesuffix("}").partition("{")
        yield from (stem + ending for ending in endings.split(","))


def _members(shape, path):
    """Of an OpenAPI shape: each member with its type and choices, and whether it can be written."""
    if "$ref" in shape:
        yield f"{path}:{shape['$ref'].rpartition('/')[2]}"
    if "type" in shape:
        yield f"{path}:{shape['type']}"
    if shape.get("readOnly") is None and "description" in shape:
        yield f"{path}:writable"
    yield from (f"{path}={choice}" for choice in shape.get("enum", ()) if choice is not None)
    for name, member in shape.get("properties", {}).items():
        yield from _members(member, f"{path}.{name}".lstrip("."))
    if "items" in shape:
        yield from _members(shape["items"], f"{path}[]")
    for alternative in (*shape.get("oneOf", ()), *shape.get("anyOf", ()), *shape.get("allOf", ())):
        yield from _members(alternative, path)


def _route(operation):
    yield from (parameter["name"] for parameter in operation.get("parameters", ()))
    for label, message in {"body": operation.get("requestBody", {}), **operation["responses"]}.items():
        for content in message.get("content", {}).values():
            yield from _members(content["schema"], label)


def _api():
    description = SchemaGenerator().get_schema(public=True)
    routes = {
        f"{method.upper()} {path}": _route(operation)
        for path, operations in description["paths"].items()
        for method, operation in operations.items()
    }
    return routes, {name: _members(shape, "") for name, shape in description["components"]["schemas"].items()}


def _commands():
    """For each command: its flags, with how many values each takes and their choices; and those that it needs."""
    offered, required = {}, {}
    for name in (name for name, app in get_commands().items() if app == "marketreg"):
        actions = load_command_class("marketreg", name).create_parser("marketreg", name)._actions
        positional = [action for action in actions if not action.option_strings]
        offered[name], required[f"marketreg {name}"] = [], []
        for action in (action for action in actions if action.help != argparse.SUPPRESS):
            for flag in action.option_strings or [f"argument-{positional.index(action) + 1}"]:
                offered[name] += [f"{flag}:{1 if action.nargs is None else action.nargs}"]
                offered[name] += [f"{flag}={choice}" for choice in action.choices or ()]
                required[f"marketreg {name}"] += [flag] * action.required
    return offered, required


def _columns():
    columns = {name: list(kind.table_columns) for name, kind in KINDS.items()}
    for kind in (kind for kind in KINDS.values() if kind.parts_on_sheets):
        columns |= {f"sheet {name}": list(part_sheets.columns(part)) for name, part in kind.schema.parts.items()}
    return columns


def _names():
    """A rule's id counts while the docs give it, and the code spells it out or a test expects it."""
    code = "".join(path.read_text() for package in PACKAGES for path in (CHECKOUT / package).rglob("*.py"))
    docs = "".join(path.read_text() for path in (CHECKOUT / "docs").glob("*.md"))
    tests = "".join(path.read_text() for path in FOLDER.parent.rglob("test_*.py") if path.parent != FOLDER)
    variables = set(re.findall(r'\(\s*"((?:MARKETREG|DATABASE|EMAIL)_[A-Z_]+)"', code))
    documented = {name for name in re.findall(r"`([a-z]+\.[a-z-]+)`", docs) if not name.startswith("marketreg.")}
    spelt = {name for name in documented if f'"{name}"' in code}
    families = tuple({f"{name.partition('.')[0]}." for name in spelt})
    return {
        "environment": variables - INTERNAL,
        "rules": spelt | {name for name in documented if name.startswith(families) and f'"{name}"' in tests},
        "events": reading.types(),
        # A job that waits through an upgrade is found by its name.
        "jobs": [name for name in jobs.tasks if name.partition(".")[0] in PACKAGES],
    }


def lines():
    (routes, members), (commands, required) = _api(), _commands()
    for name, kind in KINDS.items():
        required[name] = [key for key, member in kind.columns.items() if member.required and member.editable]
    sections = {"routes": routes, "members": members, "commands": commands, REQUIRED: required, "names": _names()}
    sections |= {"columns": _columns(), "formats": {name: formats_of(kind) for name, kind in KINDS.items()}}
    return {section: {key: packed(words) for key, words in each.items()} for section, each in sections.items()}


def today():
    return lines() | {"python": python_names.offered()}


def lost(released, now):
    """Both are as `lines` gives them."""
    for section in now:
        for key, line in released[section].items():
            if key not in now[section]:
                yield f"{section}: {key} is gone"
                continue
            was, has = set(unpacked(line)), set(unpacked(now[section][key]))
            if section == REQUIRED:
                yield from (f"{key} now requires {word}" for word in sorted(has - was))
            else:
                yield from (f"{section}: {key} has lost {word}" for word in sorted(was - has))
