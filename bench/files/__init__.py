"""Queries on files, and writing them."""
