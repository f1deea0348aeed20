"""Measures the product beside two baselines. `make bench` runs it; docs/performance.md explains it."""
