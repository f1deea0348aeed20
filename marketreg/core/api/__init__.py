"""The API's shared machinery."""
