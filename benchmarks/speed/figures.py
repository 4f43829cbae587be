"""Reads figures out of saved measurements, and writes them as Markdown."""

from statistics import median

from benchmarks.speed.questions import QUESTIONS
from mpc.crypto.lanes import FAST_PATH

KINDS = {kind: question.title for kind, question in QUESTIONS.items()}


def middle(case, field="seconds"):
    return median(run[field] for run in case["runs"])


def peak(case, process=None):
    """Over all runs, of one process or of the largest."""
    peaks = (item for run in case["runs"] for item in run["peaks"].items())
    return max(value for name, value in peaks if process in (None, name))


def above_idle(case, process):
    """Bytes a person."""
    return (peak(case, process) - case["idle"][process]) / case["people"]


def described(case):
    path = "" if case.get("path", FAST_PATH) == FAST_PATH else f", {case['path']}"
    return f"{case['k']} × {case['people']:,}, {KINDS[case['kind']]}{path}"


def number(value):
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def duration(seconds):
    if seconds >= 7200:
        return f"{seconds / 3600:.1f} h"
    return f"{seconds / 60:.0f} min" if seconds >= 600 else f"{number(seconds)} s"


def size(count):
    scale, unit = (1e9, "GB") if count >= 1e9 else (1e6, "MB") if count >= 1e6 else (1e3, "kB")
    return f"{number(count / scale)} {unit}"


def verdict(target, is_met):
    return f"{target}: {'met' if is_met else '**missed**'}"


def lane_verdict(case, target, is_met):
    """For a target that is set for the 8-lane path, and that the other cannot meet or miss."""
    return verdict(target, is_met) if case["path"] == FAST_PATH else f"{target}, on the 8-lane path"


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
