"""Witten-Bell, interpolated (Witten and Bell 1991, method C).

A context's backoff mass is one count for each distinct word that has followed it.
"""

from lmtool.smoothing.method import ContextBlock, Mass, Smoother


class WittenBell(Smoother):
    def split(self, block: ContextBlock) -> Mass:
        return Mass(block.count, block.sum_by_context(block.count > 0))
