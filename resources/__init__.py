"""Registered resources, reference data, change requests and versions."""
