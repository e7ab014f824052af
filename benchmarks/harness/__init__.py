"""Runs methods over studies and seeds, keeps one record a run, and scores the records."""


class BenchmarkError(Exception):
    """A request that cannot be run; the message names the cause and the remedy."""
