"""Each fast step beside a plain, slow one."""

from random import Random

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from mpc.crypto.transfers import pads
from mpc.crypto.transfers.scratch import Scratch
from mpc.crypto.transfers.streams import Streams
from mpc.crypto.transfers.transposition import pack, transpose
from tests.mpc.crypto.transfers.parties import connect, inputs


def number(data):
    return int.from_bytes(bytes(data), "little")


def aes(key, block):
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(block)


def plain_pad(key, x, transfer, size):
    def permute(value):
        return number(aes(key, value.to_bytes(16, "little")))

    pieces = -(-size // 16)
    inner = permute(x)
    hashes = (permute(inner ^ (transfer * pieces + piece)) ^ inner for piece in range(pieces))
    return b"".join(each.to_bytes(16, "little") for each in hashes)[:size]


def bit_of(row, transfer):
    bit, word = divmod(transfer, len(row))
    return int(row[word]) >> bit & 1


@pytest.mark.parametrize("words", [1, 2, 5])
def test_transposition(words):
    matrix = inputs((128,), words, "<u8")[1]
    columns = np.empty((64 * words, 2), "<u8")
    transpose(matrix.copy(), columns, Scratch())
    assert [number(column.tobytes()) for column in columns] == [
        sum(bit_of(row, transfer) << place for place, row in enumerate(matrix))
        for transfer in range(64 * words)
    ]


@pytest.mark.parametrize("transfers", [1, 63, 64, 65, 1000])
def test_packing(transfers):
    bits = inputs((transfers,), 1)[0]
    row = pack(bits)
    assert [bit_of(row, at) for at in range(64 * len(row))] == [*bits, *[0] * (-transfers % 64)]


@pytest.mark.parametrize("word", [np.dtype("<u4"), np.dtype("<u8")])
@pytest.mark.parametrize("width", [1, 2, 3, 4, 5, 8, 33])
@pytest.mark.parametrize("first", [0, 2**33 + 5])
def test_the_hash(word, width, first):
    key, rows = Random(1).randbytes(16), inputs((5,), 2, "<u8")[1]
    found = pads.Hasher().pads(pads.permutation(key), rows, first, width, word)
    assert [pad.tobytes() for pad in found] == [
        plain_pad(key, number(row.tobytes()), first + at, width * word.itemsize)
        for at, row in enumerate(rows)
    ]


def test_a_block_numbers_its_transfers_across_batches(monkeypatch):
    monkeypatch.setattr(pads, "_BATCH_PIECES", 8)
    receiver, sender = connect()
    request, pending = receiver.request(np.zeros(11, bool))
    corrections, _ = sender.respond(request, np.zeros((11, 5), "<u4"))
    shares = receiver.finish(pending, corrections, 5, np.dtype("<u4"))
    assert [share.tobytes() for share in shares] == [
        plain_pad(pending.key, number(pending.columns[at].tobytes()), at, 20) for at in range(11)
    ]


def test_a_stream_goes_on_where_it_stopped_even_inside_an_aes_block():
    seeds = [Random(at).randbytes(16) for at in range(3)]
    streams, scratch = Streams(seeds), Scratch()
    parts = [inputs((3,), words, "<u8")[1] for words in (1, 4, 2, 3)]
    found = np.hstack([streams.mask(part, scratch) ^ part for part in parts])
    assert [row.tobytes() for row in found] == [
        b"".join(aes(seed, counter.to_bytes(16, "big")) for counter in range(5)) for seed in seeds
    ]


def test_a_blocks_key_follows_the_context_both_messages_and_its_number():
    def key(context=b"c", opening=b"o", reply=b"r", block=0):
        return pads.block_key(pads.session_digest(context, opening, reply), block)

    keys = {key(), key(context=b"x"), key(opening=b"x"), key(reply=b"x"), key(block=1)}
    assert len(keys) == 5
