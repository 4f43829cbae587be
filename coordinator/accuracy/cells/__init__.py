"""The interval of each cell of a table, and the sample that an error needs.

Each person is in the window independently, and each provider adds its own discrete Laplace noise
to every figure. Every interval holds the truth at the stated confidence, whatever the data.
"""

from coordinator.accuracy.cells.counts import Counts, smallest_width
from coordinator.accuracy.cells.figure import Figure, Sampling
from coordinator.accuracy.cells.means import Means
from coordinator.accuracy.cells.sums import Sums

__all__ = ["Counts", "Figure", "Means", "Sampling", "Sums", "smallest_width"]
