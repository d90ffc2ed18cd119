"""The name by which the tests of earlier releases import `designs.shapes`."""

from benchmarks.designs.shapes import *  # noqa: F403
