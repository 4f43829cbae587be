"""An organisation's table, as it really is, into the store that its daemon reads.

A source yields rows of text (`sources`). One pass (`survey`) spells the IDs (`ids`) and weighs
every value of every column (`values`). Only then are the readings and the `names` settled, keeping
to the old store's. A second pass converts, hashes and writes (`writer`), in a scratch folder whose
result replaces the old store in one step (`scratch`).
"""

from providers.loading.options import DateOrder, DecimalMark, LoadOptions, UnfitIds
from providers.loading.pipeline import load
from providers.loading.summary import Summary

__all__ = ["DateOrder", "DecimalMark", "LoadOptions", "Summary", "UnfitIds", "load"]
