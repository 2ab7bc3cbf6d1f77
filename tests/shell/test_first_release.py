"""Runs the shell's part of tests/released in this suite."""

from tests.released.test_shell import *  # noqa: F403
