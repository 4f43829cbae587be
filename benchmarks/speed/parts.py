"""What each part measures. Parts that run together share their tables and their measurements."""

import time
from functools import cache
from statistics import median

from benchmarks import harness
from benchmarks.speed import bare, delay, peers, queries
from benchmarks.speed.tables import Tables
from mpc.crypto import lanes
from mpc.crypto.workers import cores

PROVIDER_COUNTS = (2, 3, 4, 8, 16)


class Runs:
    """Tables go by name. A shape is people, providers, and the share that two have in common."""

    def __init__(self, arguments, scratch, stack):
        self._arguments = arguments
        self._scratch, self._stack = scratch, stack
        self._shapes = {
            "least": (arguments.small // 20, 3, 1),
            "many": (arguments.small // 2, max(PROVIDER_COUNTS), 1),
            "small": (arguments.small, 4, 1),
            "small, differing": (arguments.small, 2, 0.8),
            "main": (arguments.people, 4, 1),
            "main, differing": (arguments.people, 2, 0.8),
            "wide": (arguments.people, max(PROVIDER_COUNTS), 1),
            "large": (10 * arguments.people, 2, 1),
        }
        self.tables, self.ours, self.peer = map(cache, (self._tables, self._ours, self._peer))
        self.first_answer = cache(self._first_answer)
        self._threads = cache(self._faster_threads)

    def times(self, usual):
        return self._arguments.runs or usual

    def _tables(self, size):
        return Tables(self._scratch / size, *self._shapes[size], self._stack)

    def _ours(self, size, k, kind, route="direct", portable=False):
        started, tables = time.monotonic(), self.tables(size)
        runs = 9 if kind in ("sampled", "count") and size not in ("many", "wide") else 3
        truth = tables.truth(k, kind)
        found = queries.series(tables.sandbox(k), truth, kind, route, portable, self.times(runs))
        found |= {"people": tables.people, "k": k, "kind": kind, "route": route, "truth": truth}
        _say(f"hushcount, {kind}, {route}, {found['path']}", found, started)
        return found | tables.load_costs()

    def _first_answer(self, size, portable=False):
        started, tables = time.monotonic(), self.tables(size)
        truths = {kind: tables.truth(2, kind) for kind in ("everyone", "count")}
        found = queries.first_answer(tables.sandbox(2), truths, portable, self.times(9))
        found |= {"people": tables.people, "k": 2, "kind": "count", "truth": truths["count"]}
        _say(f"hushcount, lined up in {found['aligning']['seconds']:.3g} s", found, started)
        return found | tables.load_costs()

    def _peer(self, size, k, protocol):
        started, tables = time.monotonic(), self.tables(size)
        threads = self._threads(k, protocol)
        runs = harness.repeated(lambda: self._peer_run(size, k, protocol, threads), self.times(3))
        title = peers.PROTOCOLS[protocol][0]
        found = {"title": title, "package": peers.pinned(protocol), "threads": threads}
        found |= {"people": tables.people, "k": k, "truth": tables.truth(k), "runs": runs}
        _say(title, found, started)
        return found

    def _faster_threads(self, k, protocol):
        """SecretFlow's own choice of threads (None) or one a core, by a trial on small tables."""
        if protocol == "OPENMINED":
            return None

        def trial(threads):
            # Or else the second trial would gain from the first one's cached check of the input.
            for ids in self.tables("small").matching_ids(k):
                ids.with_name(f"{ids.name}.meta").unlink(missing_ok=True)
            return self._peer_run("small", k, protocol, threads)["seconds"]

        return min((cores(), None), key=trial)

    def _peer_run(self, size, k, protocol, threads):
        arguments, tables = self._arguments, self.tables(size)
        driver = peers.PROTOCOLS[protocol][1]
        python = peers.installed(driver, arguments.environments, arguments.peer_python)
        return peers.run(python, protocol, tables.matching_ids(k), tables.truth(k), threads)


def _say(title, found, started):
    seconds = median(run["seconds"] for run in found["runs"])
    print(
        f"  {title}, {found['k']} × {found['people']:,}: {seconds:.3g} s "
        f"({time.monotonic() - started:.0f} s spent)",
        flush=True,
    )


# Each part yields its measurements by name, so that they are saved one by one.


def shares(runs):
    for k, protocol, kinds in (
        (2, "RR22", ("count", "grid", "text", "sum")),
        (4, "KKRT_NPC", ("count",)),
    ):
        for kind in kinds:
            yield f"{kind} {k}", runs.ours("main", k, kind)
        yield protocol, runs.peer("main", k, protocol)
    if lanes.library():
        for kind, k in (("count", 2), ("grid", 2), ("count", 4)):
            yield f"{kind} {k} portable", runs.ours("main", k, kind, "direct", True)
    yield (
        "bare",
        {kind: bare.transfer_seconds(words) for kind, words in (("count", 1), ("grid", 8))},
    )


def differing(runs):
    yield "usual", runs.first_answer("main, differing")
    yield "usual RR22", runs.peer("main, differing", 2, "RR22")
    if lanes.library():
        yield "portable", runs.first_answer("small, differing", True)
        yield "portable RR22", runs.peer("small, differing", 2, "RR22")


def larger(runs):
    for size in ("main", "large"):
        yield f"count {size}", runs.ours(size, 2, "count")
    yield "RR22", runs.peer("large", 2, "RR22")


def wider(runs):
    for k, kind in ((2, "count"), (4, "count"), (2, "grid")):
        for route in ("direct", "relay"):
            yield f"{kind} {k} {route}", runs.ours("main", k, kind, route)
    for k in (8, 16):
        yield f"count {k} direct", runs.ours("wide", k, "count")


def far(runs):
    tables = runs.tables("main")
    for k, kind in ((2, "count"), (4, "count"), (2, "grid")):
        found = delay.round_trips(tables.sandbox(k), tables.truth(k, kind), runs.times(3), kind)
        yield f"{kind} {k}", found | {"k": k, "kind": kind, "people": tables.people}


def explain(runs):
    for case in (
        ("main", 2, "everyone"),
        ("main", 2, "whole"),
        ("small", 4, "everyone"),
        ("small", 2, "everyone", "direct", True),
        ("least", 2, "everyone"),
        ("least", 2, "paillier"),
        ("least", 3, "paillier"),
        ("least", 2, "count"),
        ("small", 2, "count"),
        ("main", 2, "count"),
        ("main", 4, "count"),
        ("main", 2, "grid"),
        ("main", 2, "sum"),
    ):
        yield " ".join(map(str, case)), runs.ours(*case)


def against_peers(runs):
    # Without IFMA, one run of SecretFlow's ECDH on the main tables takes over ten minutes.
    for_ecdh = "main" if lanes.library() else "small"
    for k, ecdh, fastest in ((2, "ECDH", "RR22"), (4, "ECDH_NPC", "KKRT_NPC")):
        for kind in ("whole", "sampled"):
            yield f"{kind} {k}", runs.ours("main", k, kind)
        yield ecdh, runs.peer(for_ecdh, k, ecdh)
        yield fastest, runs.peer("main", k, fastest)
    yield "OPENMINED", runs.peer("small", 2, "OPENMINED")


def portable(runs):
    yield "whole", runs.ours("small", 2, "whole", "direct", True)
    yield "ECDH", runs.peer("small", 2, "ECDH")
    yield "sampled", runs.ours("main", 2, "sampled", "direct", True)
    yield "RR22", runs.peer("main", 2, "RR22")


def cpu(runs):
    for name, case in (
        ("usual", ("main", 2, "whole")),
        ("usual 4", ("main", 4, "whole")),
        ("portable", ("small", 2, "whole", "direct", True)),
    ):
        found = runs.ours(*case)
        yield name, found | {"bare": bare.multiplication_seconds(found["path"])}


def providers(runs):
    for k in PROVIDER_COUNTS:
        for kind in ("sampled", "whole"):
            yield f"{kind} {k}", runs.ours("many", k, kind)


def routes(runs):
    for case in (
        ("main", 2, "sampled"),
        ("main", 4, "sampled"),
        ("main", 2, "whole"),
        ("small", 4, "whole"),
    ):
        name = f"{case[2]} {case[1]}"
        yield f"{name} direct", runs.ours(*case)
        yield f"{name} relay", runs.ours(*case, "relay")


def round_trips(runs):
    tables = runs.tables("small")
    for k in (2, 4):
        yield str(k), delay.round_trips(tables.sandbox(k), tables.truth(k), runs.times(3))


def start_up(runs):
    tables = runs.tables("main")
    yield "command", queries.start_up(tables.sandbox(2), tables.truth(2), runs.times(7))


def tenfold(runs):
    for kind in ("sampled", "whole"):
        for size in ("main", "large"):
            yield f"{kind} {size}", runs.ours(size, 2, kind)
    yield "RR22", runs.peer("large", 2, "RR22")


PARTS = {
    "shares": shares,
    "differing": differing,
    "wider": wider,
    "far": far,
    "larger": larger,
    "explain": explain,
    "peers": against_peers,
    "portable": portable,
    "cpu": cpu,
    "providers": providers,
    "routes": routes,
    "delay": round_trips,
    "startup": start_up,
    "tenfold": tenfold,
}
