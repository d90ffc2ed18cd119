"""The name by which the tests of earlier releases import `designs.rows`."""

from benchmarks.designs.rows import *  # noqa: F403
