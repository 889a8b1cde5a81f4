"""Not a model file, but an online algorithm of one's own: round ORFA up, and shrink late.

nfvpyomo bench tiny --algorithm coa,gr,models/sticky_rounding.py:Sticky
"""

from collections import Counter
from math import ceil


class Sticky:
    """A class keeps its memory from slot to slot. A plain function of `slot` works too."""

    patience = 2  # slots for which a spare instance is kept

    def __init__(self):
        self.spare_for = Counter()

    def decide(self, slot):
        counts = {}
        for offer, fractional in slot.fractional.items():
            needed, running = ceil(fractional), slot.previous[offer]
            self.spare_for[offer] = self.spare_for[offer] + 1 if running > needed else 0
            counts[offer] = running if 0 < self.spare_for[offer] <= self.patience else needed
        return counts
