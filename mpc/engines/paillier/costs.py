"""What each operation costs, in units of 10 µs of one core on the 8-lane path.

They choose the bins, so both ends of a step must hold the same figures: a change here is a change
to the protocol. `benchmarks/paillier.py --costs` measures them.
"""

from __future__ import annotations

from dataclasses import dataclass

UNIT_SECONDS = 10e-6


@dataclass(frozen=True)
class Costs:
    #: One power modulo p² or q². To encrypt or decrypt takes two, and to test for zero one.
    half: int
    #: One step of Horner's rule.
    horner: int
    #: One full-size power modulo n².
    power: int
    #: How many of the evaluator's entries make a batch, which is a pause in cancellation.
    batch: int

    def evaluation(self, degree: int) -> int:
        return (degree - 1) * self.horner + self.power


#: By key size. A 3072-bit key's n² is too wide for the lanes.
COSTS = {
    2048: Costs(half=45, horner=18, power=330, batch=8),
    3072: Costs(half=145, horner=90, power=4800, batch=2),
}

# The tally, for one entry.
ENCRYPT = 24
ADD = 42
MIX = 67
DUMMY = 19
DECRYPT = 22
