"""Dispatch instructions, readings and compliance."""
