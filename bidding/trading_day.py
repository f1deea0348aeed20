"""Trading days. The registry defines them, since its seasons go by trading date."""

from resources.trading_day import DAILY_MARKETS, DAY, HOUR, Calendar

__all__ = ["DAILY_MARKETS", "DAY", "HOUR", "Calendar"]
