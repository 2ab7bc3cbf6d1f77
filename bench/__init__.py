"""Benchmarks of tenon beside its peers."""
