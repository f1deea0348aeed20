"""The dispatch findings of stored targets. They are worked out when asked for, so no order of arrival changes them."""
