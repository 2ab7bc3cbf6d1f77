"""Generated queries, compared with PostgreSQL 15."""
