"""The open system of record for an electricity market."""
