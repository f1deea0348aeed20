"""The Python names that are offered, with their signatures; and whether today's code still answers to them.

A signature is written as in a `def`, with no annotations, and with a default's value only where that is plain.
"""

import ast
import dataclasses
import importlib.util
import inspect
import pkgutil
from inspect import Parameter

from django.apps import apps

from tests.releases.kept import PACKAGES

OFFERED_OF_AN_APP = ("models", "queries", "signals", "operations")
IN_THE_DOCS = (
    "marketreg.core.audit:audited",
    "marketreg.core.files.rdf.reading:Reader",
    "marketreg.core.kinds:Kind",
    "marketreg.core.rules:RuleBook",
    "marketreg.core.schema:PartOf",
    "dispatch.result_kinds:RESULTS",
    "resources.kinds:REFERENCE_KINDS",
)
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIABLE = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
ABSENT = object()
# What Django gives every model.
DJANGOS = ("DoesNotExist", "MultipleObjectsReturned", "Meta")


def _is_ours(thing):
    return thing.__module__.partition(".")[0] in PACKAGES


def _modules():
    own_apps = [app.name for app in apps.get_app_configs() if app.name.partition(".")[0] in PACKAGES]
    for name in ("marketreg.core.cim", *(f"{app}.{part}" for app in own_apps for part in OFFERED_OF_AN_APP)):
        if importlib.util.find_spec(name):
            yield (module := importlib.import_module(name))
            for found in pkgutil.walk_packages(getattr(module, "__path__", []), f"{name}."):
                yield importlib.import_module(found.name)


def _defined_in(module):
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            names = (each for each in ast.walk(node) if isinstance(each, ast.Name))
            yield from (name.id for name in names if isinstance(name.ctx, ast.Store) and hasattr(module, name.id))


def _members(cls):
    """Its public attributes, fields and methods, but for those that only a library's class gives it."""
    names = {name for base in cls.__mro__ if _is_ours(base) for name in vars(base)} | _fields(cls)
    made_by_django = {
        name for name in names if type(inspect.getattr_static(cls, name, None)).__name__ == "partialmethod"
    }
    return sorted(name for name in names - made_by_django if not name.startswith("_") and name not in DJANGOS)


def _fields(cls):
    return {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()


class _Unstated:
    def __repr__(self):
        return "..."


def signature_of(thing):
    """Empty for what is not a function or class of the product's."""
    if not (callable(thing) and hasattr(thing, "__name__") and getattr(thing, "__module__", None) and _is_ours(thing)):
        return ""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:
        return ""

    def plain(default):
        return default if default is Parameter.empty or type(default) in (bool, int, str, type(None)) else _Unstated()

    bare = [each.replace(annotation=Parameter.empty, default=plain(each.default)) for each in parameters]
    return str(inspect.Signature(bare))


def _signature_of_member(cls, name):
    member = inspect.getattr_static(cls, name, None)
    is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
    return signature_of(getattr(cls, name)) if is_method else ""


def _find(path):
    module, name = path.split(":")
    return getattr(importlib.import_module(module), name)


def offered():
    """By `module:name`, its signature; for a class that is defined there, also its `attributes` and `methods`."""
    paths = set(IN_THE_DOCS)
    for module in _modules():
        names = {*_defined_in(module), *getattr(module, "__all__", ())}
        paths |= {f"{module.__name__}:{name}" for name in names if not name.startswith("_")}
    described = {}
    for path in sorted(paths):
        described[path] = signature_of(thing := _find(path))
        if inspect.isclass(thing) and path == f"{thing.__module__}:{thing.__name__}":
            members = {name: _signature_of_member(thing, name) for name in _members(thing)}
            methods = {name: text for name, text in members.items() if text.startswith("(")}
            attributes = " ".join(name for name in members if name not in methods)
            described[path] = {"call": described[path], "attributes": attributes, "methods": methods}
    return described


def _parsed(text):
    """The text is one that `signature_of` wrote."""
    return inspect.signature(eval(f"lambda {text[1:-1]}: None")).parameters


def refused_calls(released, today):
    """Why a call that one signature accepted would be refused by the other, or would mean something else."""
    if not released or released == today:
        return
    if not today:
        yield "it cannot be called"
        return
    old, new = _parsed(released), _parsed(today)
    new_kinds = {each.kind for each in new.values()}
    in_order = [each for each in new.values() if each.kind in POSITIONAL]
    matched = set()
    for position, was in enumerate(old.values()):
        if was.kind in VARIABLE:
            if was.kind not in new_kinds:
                yield f"it no longer takes {was}"
            elif was.kind == Parameter.VAR_POSITIONAL and len(in_order) > position:
                yield f"{in_order[position].name} takes what went to {was}"
            continue
        now = new.get(was.name) if was.name in new and new[was.name].kind not in VARIABLE else None
        if was.kind in POSITIONAL:
            placed = in_order[position] if position < len(in_order) else None
            if was.kind == Parameter.POSITIONAL_ONLY:
                now = placed
            if placed is not now or not (placed or Parameter.VAR_POSITIONAL in new_kinds):
                yield f"{was.name} is no longer argument {position + 1}"
        by_name = now.kind != Parameter.POSITIONAL_ONLY if now else Parameter.VAR_KEYWORD in new_kinds
        if was.kind != Parameter.POSITIONAL_ONLY and not by_name:
            yield f"{was.name} cannot be given by name"
        if now:
            matched.add(now.name)
            if was.default is not Parameter.empty and now.default is Parameter.empty:
                yield f"{was.name} is now required"
            elif was.default not in (Parameter.empty, ...) and now.default not in (was.default, ...):
                yield f"the default of {was.name} was {was.default!r}"
    for each in new.values():
        if each.name not in matched and each.kind not in VARIABLE and each.default is Parameter.empty:
            yield f"{each.name} is new, and required"


def lost(released):
    """A name may have moved, so long as it can still be imported from where it was."""
    for path, was in released.items():
        try:
            thing = _find(path)
        except (ImportError, AttributeError):
            yield f"{path} is gone"
            continue
        was = was if isinstance(was, dict) else {"call": was, "attributes": "", "methods": {}}
        yield from (f"{path}: {why}" for why in refused_calls(was["call"], signature_of(thing)))
        for name in (*was["attributes"].split(), *was["methods"]):
            if inspect.getattr_static(thing, name, ABSENT) is ABSENT and name not in _fields(thing):
                yield f"{path}.{name} is gone"
            elif name in was["methods"]:
                now = signature_of(getattr(thing, name, None))
                yield from (f"{path}.{name}: {why}" for why in refused_calls(was["methods"][name], now))
