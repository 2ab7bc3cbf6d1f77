"""The runner of tests/sql/**/*.test. The format is described in tests/README.md."""
