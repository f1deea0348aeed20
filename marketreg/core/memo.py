from collections.abc import Callable
from typing import Any


class Memo(dict[Any, Any]):
    """A function's results, read by subscript. Over millions of calls, that is quicker than `lru_cache`."""

    def __init__(self, function: Callable[[Any], Any], most: int = 2**16) -> None:
        self.function, self.most = function, most

    def __missing__(self, argument: Any) -> Any:
        if len(self) >= self.most:
            self.clear()
        result = self[argument] = self.function(argument)
        return result
