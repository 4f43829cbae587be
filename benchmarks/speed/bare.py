"""The CPU time of the arithmetic alone: one X25519 multiplication, and one oblivious transfer."""

import ctypes
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from statistics import median

import numpy as np

from mpc.crypto import lanes
from mpc.crypto.transfers import Receiver, Sender
from mpc.crypto.workers import cores

_CALLS, _BURSTS, _BLOCK = 2000, 15, 1 << 16


def multiplication_seconds(path):
    """Alone, and with every core at it as in a query. Cores that share a unit slow each other."""
    with ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn")) as pool:
        busy = median(pool.map(_timed, [path] * cores()))
        return {"busy": busy, "alone": pool.submit(_timed, path).result()}


def transfer_seconds(words):
    """Both ends of one that carries so many 32-bit words, in memory, with every core at it."""
    with ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn")) as pool:
        return median(pool.map(_transfers, [words] * cores()))


def _transfers(words):
    receiver = Receiver(b"bare")
    sender = Sender(b"bare", receiver.opening)
    sender.accept(receiver.accept(sender.reply))
    bits, values, bursts = np.ones(_BLOCK, np.bool_), np.ones((_BLOCK, words), "<u4"), []
    for _ in range(8 * _BURSTS):
        started = time.process_time()
        request, pending = receiver.request(bits)
        corrections, kept = sender.respond(request, values)
        received = receiver.finish(pending, corrections, words, values.dtype)
        bursts.append((time.process_time() - started) / _BLOCK)
    if not np.array_equal(kept + received, values):
        raise RuntimeError("the transfers' shares do not add up")
    return median(bursts)


def _timed(path):
    keys = [os.urandom(32) for _ in range(lanes.LANES)]
    call, arguments, each = _in_lanes(keys) if path == lanes.FAST_PATH else _portable(keys)
    bursts = []
    for _ in range(_BURSTS):
        started = time.process_time()
        for _ in range(_CALLS):
            if call(*arguments):
                raise RuntimeError(f"the {path} library refused a multiplication")
        bursts.append((time.process_time() - started) / (_CALLS * each))
    return median(bursts)


def _in_lanes(keys):
    def pointers(values):
        buffers = [ctypes.create_string_buffer(value, 32) for value in values]
        return (ctypes.POINTER(ctypes.c_char) * lanes.LANES)(*buffers)

    results, points = [bytes(32)] * lanes.LANES, [(9).to_bytes(32, "little")] * lanes.LANES
    arguments = pointers(results), pointers(keys), pointers(points)
    return lanes.library().mbx_x25519_mb8, arguments, lanes.LANES


def _portable(keys):
    # Beneath PyNaCl's wrapper, whose cost is ours and not the multiplication's.
    from nacl._sodium import ffi, lib
    from nacl.bindings import sodium_init

    sodium_init()  # until then libsodium runs its slowest code, whatever the CPU offers
    arguments = ffi.new("unsigned char[]", 32), keys[0], (9).to_bytes(32, "little")
    return lib.crypto_scalarmult, arguments, 1
