#!/usr/bin/env python
"""The `marketreg` command, under the name that Django's documentation uses."""

from marketreg.cli import main

if __name__ == "__main__":
    main()
