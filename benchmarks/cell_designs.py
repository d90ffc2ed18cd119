"""The name by which the tests of earlier releases import `designs.cells`."""

from benchmarks.designs.cells import *  # noqa: F403
