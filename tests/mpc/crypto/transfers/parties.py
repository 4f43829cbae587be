"""Both sides of the transfers, joined in memory."""

import numpy as np

from mpc.crypto.transfers import Receiver, Sender


def connect(context=b"context", senders_context=None):
    receiver = Receiver(context)
    sender = Sender(context if senders_context is None else senders_context, receiver.opening)
    sender.accept(receiver.accept(sender.reply))
    return receiver, sender


def multiply(pair, bits, values):
    """The sum of the two sides' shares."""
    receiver, sender = pair
    request, pending = receiver.request(bits)
    corrections, shares = sender.respond(request, values)
    return shares + receiver.finish(pending, corrections, values.shape[-1], values.dtype)


def inputs(shape, width, word="<u4", seed=0):
    source = np.random.default_rng(seed)
    bits = np.asarray(source.random(shape) < 0.5)
    return bits, source.integers(0, np.iinfo(word).max, (*shape, width), word, endpoint=True)
