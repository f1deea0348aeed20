"""The workbench's views."""
