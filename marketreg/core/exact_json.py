"""JSON in which numbers keep every digit, and times carry the market's offset."""

import json
from collections import Counter
from collections.abc import Callable
from datetime import date, datetime, time
from decimal import Decimal
from functools import cache
from typing import Any

import orjson
from django.db import models
from django.utils import timezone
from django.utils.functional import Promise

from marketreg.core.values import local, plain


def dumps(value: Any) -> bytes:
    zone: list[Any] = []
    times: dict[tuple[datetime, int], str] = {}

    def encode(other: Any) -> Any:
        if isinstance(other, Decimal):
            # This is `plain`, for the usual case. A list of records has thousands.
            text = str(other)
            return orjson.Fragment(text.rstrip("0").rstrip(".") if "." in text and "E" not in text else plain(other))
        if isinstance(other, datetime):
            if (key := (other, other.fold)) not in times:
                # Finding the market's zone costs more than using it, so it is found once.
                zone[:] = zone or [timezone.get_current_timezone()]
                times[key] = local(other, zone[0]).isoformat()
            return times[key]
        if isinstance(other, date | time):
            return other.isoformat()
        if isinstance(other, Promise):
            return str(other)
        raise TypeError(f"{type(other).__name__} has no JSON form.")

    return orjson.dumps(value, default=encode, option=orjson.OPT_PASSTHROUGH_DATETIME)


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        repeated = next(key for key, count in Counter(key for key, _ in pairs).items() if count > 1)
        raise ValueError(f"the key {repeated[:60]!a} stands twice in one object")
    return record


def loads(text: str | bytes, on_object: Callable[[dict[str, Any]], None] | None = None) -> Any:
    """Read JSON from outside. Raises ValueError, with the cause. `on_object` sees each object, and may raise."""

    def watched(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = _refuse_repeats(pairs)
        if on_object:
            on_object(record)
        return record

    # Equal numbers are one object, which saves memory and is hashed once. A zero loses its sign and its exponent.
    number = cache(lambda written: Decimal(written) or Decimal(0))
    try:
        return json.loads(text, parse_float=number, parse_constant=Decimal, object_pairs_hook=watched)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except ArithmeticError:
        raise ValueError("it holds a number too large to read") from None


class Encoder(json.JSONEncoder):
    def encode(self, o: Any) -> str:
        return dumps(o).decode()


class Decoder(json.JSONDecoder):
    def __init__(self) -> None:
        super().__init__(parse_float=Decimal)


class ExactJSONField(models.JSONField):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{"encoder": Encoder, "decoder": Decoder, **kwargs})
