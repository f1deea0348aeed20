"""The names that a function can read, as far as its code shows without running it."""

import inspect
import re
import typing
from functools import cached_property, partial
from types import CodeType, FunctionType, ModuleType

from django.db.models.base import ModelBase

APPS = ("marketreg", "resources", "bidding", "dispatch")


def is_ours(thing):
    name = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", None)
    return str(name).partition(".")[0] in APPS


def _hints(thing):
    try:
        return typing.get_type_hints(thing)
    except NameError:
        return {}


class Reach:
    """From a function, it follows the functions and constants that are named, and the members of typed records.

    A record's own field leads to the record's `of`, where an attribute may have been given another name.
    """

    def __init__(self, *functions):
        # What code names; the words of its strings; and the classes and modules in which a name may be a member.
        self.names, self.words, self.holders, self.seen = set(), set(), set(), {}
        self.follow(functions)
        tried = set()
        while untried := {(holder, name) for holder in self.holders for name in self.names} - tried:
            tried |= untried
            for holder, name in untried:
                self._member(holder, name)

    def reads(self, name):
        return name in self.names or name in self.words

    def follow(self, thing):
        if id(thing) in self.seen:
            return
        self.seen[id(thing)] = thing
        if isinstance(thing, str):
            # A name on its own, or a column in SQL. The words of a sentence do not count.
            self.words.update([thing] if thing.isidentifier() else re.findall(r"\{(\w+)\}", thing))
        elif isinstance(thing, dict):
            self.follow([*thing, *thing.values()])
        elif isinstance(thing, tuple | list | set | frozenset):
            for each in thing:
                self.follow(each)
        elif isinstance(thing, partial):
            self.follow([thing.func, thing.args, thing.keywords])
        elif isinstance(thing, property | cached_property):
            self.follow(getattr(thing, "fget", None) or thing.func)
        elif isinstance(thing, classmethod | staticmethod) or (is_ours(thing) and hasattr(thing, "__wrapped__")):
            self.follow(thing.__wrapped__)
        elif isinstance(thing, FunctionType) and is_ours(thing):
            self._code(thing.__code__, thing.__globals__)
            self.follow([*_hints(thing).values(), *(cell.cell_contents for cell in thing.__closure__ or ())])
            self.follow(thing.__globals__.get(thing.__qualname__.partition(".")[0]))
        elif arguments := typing.get_args(thing):
            self.follow(arguments)
        elif isinstance(thing, type | ModuleType) and is_ours(thing) and not isinstance(thing, ModelBase):
            self.holders.add(thing)

    def _code(self, code, scope):
        self.names.update(code.co_names)
        for constant in code.co_consts:
            self._code(constant, scope) if isinstance(constant, CodeType) else self.follow(constant)
        self.follow([scope[name] for name in code.co_names if name in scope])

    def _member(self, holder, name):
        self.follow(inspect.getattr_static(holder, name, None))
        if isinstance(holder, type) and any(name in vars(each).get("__annotations__", ()) for each in holder.__mro__):
            self.follow([_hints(holder).get(name), inspect.getattr_static(holder, "of", None)])
