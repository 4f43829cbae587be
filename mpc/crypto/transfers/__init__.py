"""Correlated oblivious transfer: additive shares of one party's bits times another's values.

    receiver -> sender    opening                         once
    sender -> receiver    reply                           once
    receiver -> sender    sums                            once
    receiver -> sender    request, for a block of bits    any number of times
    sender -> receiver    corrections                     one for each request, in order

If both follow the protocol, each learns the blocks' sizes and its own shares, and nothing else.
The caller carries the messages, and must authenticate them: a changed one gives wrong shares.
"""

from mpc.crypto.transfers.base import OPENING_BYTES, REPLY_BYTES
from mpc.crypto.transfers.extension import Pending, Receiver, Sender, request_bytes
from mpc.crypto.transfers.trees import SUMS_BYTES

__all__ = [
    "OPENING_BYTES",
    "REPLY_BYTES",
    "SUMS_BYTES",
    "Pending",
    "Receiver",
    "Sender",
    "request_bytes",
]
