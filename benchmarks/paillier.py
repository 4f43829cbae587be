"""Times the Paillier engine through real daemons, beside one 2048-bit `phe` encryption.

    python -m benchmarks.paillier [--pair] [--portable] [--scale] [--three] [--adult] [--costs]

With no part named, it runs them all. It prints Markdown tables, and exits with 1 if an answer is
wrong or a target is missed. The targets are for two otherwise idle cores. `--shrink 20` makes the
made-up lists 20 times shorter, to try the script; then only the answers are judged.
"""

import argparse
import os
import secrets
import statistics
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import phe

from benchmarks import harness
from mpc.crypto import lanes
from mpc.engines.paillier import costs, elgamal
from mpc.engines.paillier.cipher import Evaluation, PrivateKey

PARTS = {
    "pair": "two providers of 2,000 IDs",
    "portable": "the same, on the portable path",
    "scale": "the pair, and then ten times the IDs",
    "three": "three providers of 15,000 IDs",
    "adult": "the paper's query over UCI Adult, without noise",
    "costs": "each operation on one core, beside the figures that choose the bins",
}

PAIR_IDS = 2_000
THREE_IDS = 15_000
MOST_UNITS = {lanes.FAST_PATH: 1, lanes.PORTABLE_PATH: 3}
MOST_GROWTH = 12
MOST_BYTES = 10**9

ADULT = (
    "census.age >= 30 AND registry.marital_status = 'Never-married' "
    "AND tax.income = '>50K' AND clinic.sex = 'Male'"
)
ADULT_COUNT = 252
ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Row:
    case: str
    path: str
    #: The length of each list before noise, where they are all the same.
    ids: int | None
    truth: int
    answer: object
    cpu_seconds: float
    #: The seconds of one `phe` encryption, timed before and after the query.
    unit: float
    #: Peak resident bytes, by process.
    memory: dict

    @property
    def units(self):
        return self.answer.seconds / self.ids / self.unit

    def cells(self):
        return (
            self.case,
            self.path,
            f"{self.answer.estimate:,} ({self.truth:,})",
            f"{self.answer.seconds:.1f}",
            f"{self.cpu_seconds:.1f}",
            f"{self.unit * 1e3:.1f}",
            f"{self.units:.2f}" if self.ids else "",
            f"{self.answer.bytes / 1e6:.1f}",
            ", ".join(f"{name} {peak / 1e6:.0f}" for name, peak in self.memory.items()),
        )


def timings(function, repeats):
    function()
    seconds = []
    for _ in range(repeats):
        start = time.thread_time()
        function()
        seconds.append(time.thread_time() - start)
    return seconds


def phe_encryptions():
    key, _ = phe.generate_paillier_keypair(n_length=2048)
    return timings(lambda: key.encrypt(12345), 40)


def measure(case, paths, query, truth, *, ids=None, portable=False, no_noise=False):
    print(f"Running: {case}", file=sys.stderr)
    with harness.federation_over(paths, portable) as running:
        # So sure an interval costs no time, and a sound run all but never misses it.
        options = {"engine": "paillier", "error": 0, "confidence": 0.999999, "no_noise": no_noise}
        taken = running.federation.explain(query, **options).paths
        before, cpu = phe_encryptions(), running.cpu_seconds()
        answer = running.federation.count(query, **options)
        cpu = running.cpu_seconds() - cpu
        unit = statistics.median(before + phe_encryptions())
        pids = {**running.pids, "analyst": os.getpid()}
        memory = {name: harness.memory(pid) for name, pid in pids.items()}
    (path,) = set(taken.values())
    return Row(case, path, ids, truth, answer, cpu, unit, memory)


def made_up(providers, ids, portable=False):
    """Each provider's IDs start a quarter of a list after the last one's. The noise is on."""
    shift = ids // 4
    with tempfile.TemporaryDirectory(prefix="hushcount-benchmark-") as folder:
        paths = {f"p{place}": Path(folder) / f"p{place}.csv" for place in range(providers)}
        for place, path in enumerate(paths.values()):
            rows = (f"P{person},1\n" for person in range(place * shift, place * shift + ids))
            path.write_text("id,flag\n" + "".join(rows))
        case, query = f"{providers} providers of {ids:,}", harness.everyone_flagged(paths)
        return measure(
            case, paths, query, ids - (providers - 1) * shift, ids=ids, portable=portable
        )


def adult(folder):
    paths = {name: folder / f"{name}.csv" for name in ("census", "registry", "tax", "clinic")}
    return measure("Adult, no noise", paths, ADULT, ADULT_COUNT, no_noise=True)


def paillier_costs(bits):
    """Each operation's name, its assumed cost, and its measured seconds."""

    def each(function, count):
        return statistics.median(timings(function, 5)) / count

    key, assumed = PrivateKey.generate(bits), costs.COSTS[bits]
    n, ciphertexts = int(key.public.n), key.encrypt([1] * 32)
    entries = [(1, secrets.randbelow(n)) for _ in range(assumed.batch)]
    points = [Evaluation(ciphertexts, secrets.randbits(55), r, ciphertexts[0]) for _, r in entries]
    power = each(lambda: key.public.encrypt(entries), len(entries))
    evaluation = each(lambda: key.public.evaluate(55, points), len(points))
    return [
        (f"{bits}: power modulo p²", assumed.half, each(lambda: key.encrypt([1] * 32), 64)),
        (f"{bits}: step of Horner's rule", assumed.horner, (evaluation - power) / 31),
        (f"{bits}: power modulo n²", assumed.power, power),
    ]


def tally_costs():
    secret, scalars = elgamal.new_scalar(), [elgamal.new_scalar() for _ in range(64)]
    key = elgamal.public_key(secret)
    ciphertexts = elgamal.encrypt(key, scalars)
    one = list(zip(ciphertexts, scalars, strict=True))
    two = [(ciphertext, k, k) for ciphertext, k in one]
    operations = [
        ("encrypt", costs.ENCRYPT, lambda: elgamal.encrypt(key, scalars)),
        ("add", costs.ADD, lambda: elgamal.add(key, one)),
        ("mix", costs.MIX, lambda: elgamal.strip_and_blind(secret, key, two)),
        ("dummy", costs.DUMMY, lambda: elgamal.dummies(key, [(k, k) for k in scalars])),
        ("decrypt", costs.DECRYPT, lambda: elgamal.are_zero(secret, ciphertexts)),
    ]
    return [
        (f"tally: {name}", assumed, statistics.median(timings(function, 5)) / len(scalars))
        for name, assumed, function in operations
    ]


def table(headings, rows):
    for cells in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(cells)} |")
    print()


def misses(rows, judge_speed):
    for part, row in rows.items():
        low, high = row.answer.low, row.answer.high
        if not low <= row.truth <= high or (not row.answer.noisy and low != high):
            yield f"{row.case}: the answer was {low:,} to {high:,}, and the truth is {row.truth:,}"
        if max(row.memory.values()) > MOST_BYTES:
            yield f"{row.case}: a process passed {MOST_BYTES / 1e9:g} GB"
        if judge_speed and part in ("pair", "portable") and row.units > MOST_UNITS[row.path]:
            yield f"{row.case}: over {MOST_UNITS[row.path]} units an ID on the {row.path} path"
    if judge_speed and "scale" in rows and growth(rows) > MOST_GROWTH:
        yield f"ten times the IDs took over {MOST_GROWTH} times as long"


def growth(rows):
    return rows["scale"].answer.seconds / rows["pair"].answer.seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for part, what in PARTS.items():
        parser.add_argument(f"--{part}", action="store_true", help=what)
    parser.add_argument("--shrink", type=int, default=1, help="divide the made-up lists by this")
    data = os.environ.get("HUSHCOUNT_TEST_DATA", ROOT.parent / "shared" / "data")
    parser.add_argument("--data", type=Path, default=data, help="the folder that holds adult/")
    arguments = parser.parse_args()
    parts = {part for part in PARTS if getattr(arguments, part)} or set(PARTS)
    if "adult" in parts and not (arguments.data / "adult").is_dir():
        parser.error("Adult's tables are absent: give --data, or name the other parts")
    if not 1 <= arguments.shrink <= PAIR_IDS:
        parser.error(f"--shrink must be from 1 to {PAIR_IDS}")
    if "scale" in parts:
        parts.add("pair")

    pair = PAIR_IDS // arguments.shrink
    cases = {
        "pair": lambda: made_up(2, pair),
        "portable": lambda: made_up(2, pair, portable=True),
        "scale": lambda: made_up(2, 10 * pair),
        "three": lambda: made_up(3, THREE_IDS // arguments.shrink),
        "adult": lambda: adult(arguments.data / "adult"),
    }
    print(f"{harness.machine()}. The unit is one 2048-bit `phe` encryption.\n")
    rows = {part: case() for part, case in cases.items() if part in parts}
    if rows:
        headings = ("case", "path", "answer (truth)", "seconds", "CPU seconds", "unit, ms")
        headings += ("units an ID", "MB sent", "peak memory, MB")
        table(headings, (row.cells() for row in rows.values()))
    if "scale" in rows:
        print(f"Ten times the IDs took {growth(rows):.1f} times as long.\n")
    if "costs" in parts:
        found = [*(row for bits in costs.COSTS for row in paillier_costs(bits)), *tally_costs()]
        cells = (
            (name, f"{units * costs.UNIT_SECONDS * 1e6:,.0f}", f"{seconds * 1e6:,.0f}")
            for name, units, seconds in found
        )
        table(("operation", "assumed, µs", "measured, µs"), cells)
    faults = list(misses(rows, judge_speed=arguments.shrink == 1))
    for fault in faults:
        print(f"MISSED: {fault}", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
