"""Rewrites the marked sections of docs/benchmarks.md. One with no saved results is left alone."""

import math
import re
from statistics import median

from benchmarks.speed import contests, shares_report
from benchmarks.speed.figures import (
    KINDS,
    above_idle,
    described,
    duration,
    lane_verdict,
    middle,
    number,
    peak,
    size,
    table,
    verdict,
)
from providers.policy import Limits


def cpu(cases):
    rows = []
    for case in cases.values():
        count, spent = middle(case, "multiplications"), middle(case, "cpu_seconds")
        busy, alone = (count * case["bare"][name] / spent for name in ("busy", "alone"))
        judged = lane_verdict(case, "75%", busy >= 0.75)
        rows.append(
            [
                described(case),
                duration(spent),
                f"{count:,.0f}",
                f"{number(case['bare']['busy'] * 1e6)} µs",
                f"{busy:.0%}",
                f"{number(case['bare']['alone'] * 1e6)} µs, {alone:.0%}",
                judged if busy <= 1 else "**void**: the bare call ran slower than in the query",
            ]
        )
    headings = ["case", "CPU", "multiplications", "bare call", "share", "one core alone", "target"]
    return table(headings, rows)


def _growth(cases, kind):
    return middle(cases[f"{kind} large"]) / middle(cases[f"{kind} main"])


def tenfold(cases):
    rows = [
        [
            KINDS[kind],
            *(duration(middle(cases[f"{kind} {name}"])) for name in ("main", "large")),
            number(_growth(cases, kind)),
            verdict(f"at most {most}", _growth(cases, kind) <= most),
        ]
        for kind, most in (("sampled", 1.3), ("whole", 12))
    ]
    people = (f"{cases[f'whole {name}']['people']:,} people" for name in ("main", "large"))
    return table(["query", *people, "times as long", "target"], rows)


def memory(results):
    cases = [results["peers"]["whole 2"]] if "peers" in results else []
    if "tenfold" in results:
        cases = [results["tenfold"][name] for name in ("whole main", "whole large")]
    if "routes" in results:
        cases.append(results["routes"]["whole 2 relay"])
    rows = []
    for case in cases:
        # Which provider is the keeper changes from run to run, so the larger stands for both.
        providers = [name for name in case["idle"] if name != "coordinator"]
        largest = max(providers, key=lambda name: above_idle(case, name))
        for role, name in (("provider", largest), ("coordinator", "coordinator")):
            targets = [verdict("under 300", above_idle(case, name) < 300)]
            if case["people"] == 1_000_000:
                targets.append(verdict("under 1 GB", peak(case, name) < 1e9))
            sizes = size(case["idle"][name]), size(peak(case, name))
            each = f"{max(above_idle(case, name), 0):.0f}"
            rows.append([described(case), case["route"], role, *sizes, each, "; ".join(targets)])
    headings = ["case", "route", "process", "idle", "peak", "bytes a person above idle", "target"]
    return table(headings, rows) if rows else ""


def providers(cases):
    rows = []
    for k in sorted({case["k"] for case in cases.values()}):
        sampled, whole = cases[f"sampled {k}"], cases[f"whole {k}"]
        rows.append(
            [
                k,
                duration(middle(sampled)),
                f"{middle(sampled, 'steps'):g} of {k - 1}",
                size(middle(sampled, "bytes")),
                duration(middle(whole)),
                size(middle(whole, "bytes")),
                size(peak(whole)),
            ]
        )
    headings = ["providers", "sampled", "steps run", "bytes", "whole table", "bytes", "peak memory"]
    return f"With {whole['people']:,} people a provider:\n\n{table(headings, rows)}"


def routes(cases):
    rows = []
    for name in (name.removesuffix(" direct") for name in cases if name.endswith(" direct")):
        both = direct, relay = cases[f"{name} direct"], cases[f"{name} relay"]
        rows.append(
            [
                described(direct),
                *(duration(middle(case)) for case in both),
                f"{middle(relay) / middle(direct):.2f}",
                *(size(middle(case, "bytes")) for case in both),
            ]
        )
    return table(["case", "direct", "relay", "times as long", "direct bytes", "relay bytes"], rows)


def delay(cases):
    def cell(case, route, state):
        near, far = (
            median(r[state] for r in case["runs"] if (r["route"], r["delay"]) == (route, delay))
            for delay in (0, case["delay"])
        )
        return f"{(far - near) / (2 * case['delay']):.1f} ({near:.2f} s to {far:.2f} s)"

    rows = [
        [k, route, cell(case, route, "cold"), cell(case, route, "warm")]
        for k, case in cases.items()
        for route in ("direct", "relay")
    ]
    return table(["providers", "route", "round trips, cold", "round trips, warm"], rows)


def startup(cases):
    case = cases["command"]
    imports = middle(case, "imports")
    rows = [
        ["Python alone", duration(middle(case, "python")), "", ""],
        ["the three imports", duration(imports), "1", ""],
    ]
    for kind, title in (("default", "default options"), ("sampled", "sampled")):
        added = middle(case, kind)
        judged = verdict("at most 2", added <= 2 * imports)
        rows.append([f"the command, {title}", duration(added), f"{added / imports:.2f}", judged])
    return table(["process", "time", "times the imports", "target"], rows)


def sizing(cases, machine_bytes):
    whole, sampled = cases["whole large"], cases["sampled large"]
    providers = [name for name in whole["idle"] if name != "coordinator"]
    idle = max(whole["idle"][name] for name in providers)
    each = max(above_idle(whole, name) for name in providers)

    def column(people):
        factor = people / whole["people"]
        growth = max(_growth(cases, "sampled"), 1) ** math.log10(factor)
        return {
            "store, a provider": size(whole["store_bytes"] * factor),
            "load, a provider": duration(whole["load_seconds"] * factor),
            "sampled query": duration(middle(sampled) * growth),
            "sampled query's bytes": size(middle(sampled, "bytes")),
            "sampled query's memory, a daemon": size(peak(sampled)),
            "whole-table query": duration(middle(whole) * factor),
            "whole-table query's bytes": size(middle(whole, "bytes") * factor),
            "whole-table query's memory, a daemon": size(idle + each * people),
        }

    populations = (10**8, 10**9)
    columns = [column(people) for people in populations]
    rows = [[name, *(each[name] for each in columns)] for name in columns[0]]
    limits = Limits()
    ends = {
        "the policy's `limits.sample`, which an operator can raise": limits.sample,
        f"a daemon's memory, on a machine of its own with {size(machine_bytes)}": (
            (machine_bytes - idle) / each
        ),
        f"the policy's `limits.query_hours` of {limits.query_hours:g}, on these cores": (
            limits.query_hours * 3600 / middle(whole) * whole["people"]
        ),
    }
    order = "\n".join(
        f"{place}. At {float(f'{ends[name]:.2g}'):,.0f} people, {name}."
        for place, name in enumerate(sorted(ends, key=ends.get), start=1)
    )
    headings = [f"worked out from {whole['people']:,}", *(f"{n:,} people" for n in populations)]
    return (
        f"{table(headings, rows)}\n\nA sampled query needs only the disk for the store and the "
        f"time to load it. A whole-table query runs out of these, in order:\n\n{order}"
    )


def _texts(saved):
    """Yields each section's name, its text, and the parts that it may draw on."""
    results = {name: part["cases"] for name, part in saved.items()}
    for name, rows in (("peers", contests.OF_SHARES), ("commutative", contests.OF_COMMUTATIVE)):
        if found := contests.contests(results, rows):
            parts = [part for part, *_ in rows]
            yield name, contests.times(found), parts
            yield f"{name}-costs", contests.costs(found), parts
    if text := memory(results):
        yield "memory", text, ["peers", "tenfold", "routes"]
    if "explain" in results:
        text = shares_report.explain(results["explain"], results.get("differing", {}))
        yield "explain", text, ["explain", "differing"]
    of_shares = (
        shares_report.shares,
        shares_report.differing,
        shares_report.wider,
        shares_report.far,
        shares_report.larger,
    )
    for part in (*of_shares, cpu, tenfold, providers, routes, delay, startup):
        if (name := part.__name__) in results:
            yield name, part(results[name]), [name]
    if "tenfold" in results:
        yield "sizing", sizing(results["tenfold"], saved["tenfold"]["memory"]), ["tenfold"]


def sections(saved):
    """Each names its own machine, since parts can be run on different ones."""
    found = {}
    for name, text, parts in _texts(saved):
        machines = sorted({saved[part]["machine"] for part in parts if part in saved})
        found[name] = f"{text}\n\nMeasured on: {'; '.join(machines)}."
    return found


def without_targets(text):
    """A target is for whoever runs the benchmark, so it is printed and kept off the page."""
    if "| target |\n" not in text:
        return text
    return re.sub(r"^(\|.*\|)[^|\n]*\|$", r"\1", text, flags=re.MULTILINE)


def write(saved, docs):
    path = docs / "benchmarks.md"
    page = path.read_text("utf-8")
    for name, text in sections(saved).items():
        opening, closing = f"<!-- speed:{name} -->", f"<!-- /speed:{name} -->"
        if not (found := re.search(f"{opening}.*?{closing}", page, re.DOTALL)):
            raise SystemExit(f"{path} lacks {opening} and {closing}. Add them, and use --report.")
        page = page.replace(found[0], f"{opening}\n\n{without_targets(text)}\n\n{closing}")
        print(f"\n{text}")
    path.write_text(page, "utf-8")
    results = {name: part["cases"] for name, part in saved.items()}
    if found := contests.contests(results, contests.OF_SHARES):
        contests.draw(found, docs / "images" / "peers.png")
