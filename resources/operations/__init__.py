"""Every write to the registry. The admin, the API, imports and commands all come through here."""
