"""The page's tables for the shares engine, and for how near `--explain` comes."""

import math
from statistics import median

from benchmarks.speed.figures import described, duration, middle, number, peak, size, table, verdict
from mpc.crypto.lanes import FAST_PATH


def shares(cases):
    """Where the time goes."""
    rows = []
    # Transfers for each person: one between each pair, or one for each group.
    for name, transfers in (("count 2", 1), ("count 4", 6), ("grid 2", 8)):
        case = cases[name]
        bare = cases["bare"][case["kind"]] * transfers * case["people"]
        cpu, taken = middle(case, "cpu_seconds"), middle(case)
        times = (taken, taken - case["unheld"], case["unheld"], cpu, bare)
        rows.append([described(case), *map(duration, times), f"{bare / cpu:.0%}"])
    headings = ["case", "time", "waiting out holds", "working", "CPU", "bare transfers", "share"]
    return table(headings, rows)


def differing(cases):
    rows = []
    for name in (name for name in ("usual", "portable") if name in cases):
        case, peer = cases[name], middle(cases[f"{name} RR22"])
        aligning, later = case["aligning"], middle(case)
        lists = aligning["seconds"] / case["everyone"]["seconds"]
        ahead = math.floor(aligning["seconds"] / (peer - later)) + 1 if peer > later else "never"
        rows.append(
            [
                f"2 × {case['people']:,}" + ("" if case["path"] == FAST_PATH else ", portable"),
                f"{duration(aligning['seconds'])}, {size(aligning['bytes'])}",
                number(lists),
                size(max(aligning["peaks"].values())),
                *map(duration, (aligning["seconds"] + later, later, peer)),
                ahead,
                verdict("at most 5 commutative counts", lists <= 5),
            ]
        )
    headings = ["people", "lining up", "in commutative counts", "peak memory", "first answer"]
    return table([*headings, "each later one", "RR22", "ahead from query", "target"], rows)


def larger(cases):
    main, large = cases["count main"], cases["count large"]
    rows = []
    for case in (main, large):
        growth = middle(case) / middle(main)
        daemon = max(peak(case, name) for name in case["idle"] if name != "coordinator")
        rows.append(
            [
                described(case),
                duration(middle(case)),
                number(growth),
                duration(middle(case, "cpu_seconds")),
                size(daemon),
                verdict("at most 11 times, and under 400 MB", growth <= 11 and daemon < 4e8),
            ]
        )
    return table(["case", "time", "times as long", "CPU", "a daemon's peak memory", "target"], rows)


def wider(cases):
    rows = [
        [
            described(case),
            case["route"],
            duration(middle(case)),
            duration(middle(case, "cpu_seconds")),
            size(middle(case, "bytes")),
            size(peak(case)),
        ]
        for case in cases.values()
    ]
    return table(["case", "route", "time", "CPU", "bytes", "peak memory"], rows)


def far(cases):
    rows = []
    for case in cases.values():
        for route in ("direct", "relay"):
            near, away = (
                median(r["warm"] for r in case["runs"] if (r["route"], r["delay"]) == (route, each))
                for each in (0, case["delay"])
            )
            trips = f"{(away - near) / (2 * case['delay']):.1f}"
            rows.append([described(case), route, duration(near), duration(away), trips])
    return table(["case", "route", "no delay", "50 ms each way", "round trips added"], rows)


def explain(cases, lined_up):
    timed = [(described(c), middle(c, "expected_seconds"), middle(c)) for c in cases.values()]
    for case in (lined_up[name] for name in ("usual", "portable") if name in lined_up):
        title = described(case).replace("one count", "lining up")
        timed.append((title, case["aligning"]["expected_seconds"], case["aligning"]["seconds"]))
    rows = [
        [
            title,
            duration(said),
            duration(taken),
            f"{said / taken:.2f}",
            verdict("within 1.5 times", 1 / 1.5 <= said / taken <= 1.5),
        ]
        for title, said, taken in timed
    ]
    return table(["case", "said", "taken", "ratio", "target"], rows)
