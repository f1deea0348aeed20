"""What it takes to run a market on the other apps: access, audit, the change feed, recovery and monitoring."""
