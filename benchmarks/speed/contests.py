"""The rows that set hushcount beside a peer: their tables and their plot."""

from dataclasses import dataclass

from benchmarks.speed import figures
from benchmarks.speed.figures import described, duration, middle, number, peak, size, table

#: The part, our case, the peer's case, and how many times as fast we mean to be.
OF_SHARES = (
    ("shares", "count 2", "RR22", 3),
    ("shares", "count 2 portable", "RR22", 3),
    ("differing", "usual", "usual RR22", 3),
    ("larger", "count large", "RR22", 3),
    ("shares", "count 4", "KKRT_NPC", 5),
    ("shares", "count 4 portable", "KKRT_NPC", 5),
    ("shares", "grid 2", "RR22", 1),
    ("shares", "grid 2 portable", "RR22", 1),
    ("shares", "text 2", "RR22", None),
    ("shares", "sum 2", "RR22", None),
)
OF_COMMUTATIVE = (
    ("peers", "whole 2", "ECDH", 1.2),
    ("peers", "whole 2", "OPENMINED", 15),
    ("peers", "whole 4", "ECDH_NPC", 1),
    ("peers", "sampled 2", "RR22", 5),
    ("tenfold", "sampled large", "RR22", 40),
    ("peers", "sampled 4", "KKRT_NPC", 8),
    ("peers", "whole 2", "RR22", None),
    ("tenfold", "whole large", "RR22", None),
    ("peers", "whole 4", "KKRT_NPC", None),
    ("portable", "whole", "ECDH", None),
    ("portable", "sampled", "RR22", None),
)


@dataclass(frozen=True)
class Contest:
    ours: dict
    peer: dict
    target: float | None

    @property
    def is_scaled(self):
        return self.ours["people"] != self.peer["people"]

    @property
    def peer_seconds(self):
        return middle(self.peer) * self.ours["people"] / self.peer["people"]

    @property
    def ratio(self):
        return self.peer_seconds / middle(self.ours)

    @property
    def verdict(self):
        if self.target is None:
            return "none"
        if self.title.count("shares"):
            return figures.verdict(self.target, self.ratio >= self.target)
        return figures.lane_verdict(self.ours, self.target, self.ratio >= self.target)

    @property
    def title(self):
        return described(self.ours) + ", already lined up" * ("aligning" in self.ours)

    @property
    def peer_title(self):
        scaled = f", scaled from {self.peer['people']:,}" if self.is_scaled else ""
        return self.peer["title"] + scaled


def contests(results, rows):
    return [
        Contest(results[part][ours], results[part][peer], target)
        for part, ours, peer, target in rows
        if ours in results.get(part, ())
    ]


def times(found):
    rows = [
        [
            each.title,
            duration(middle(each.ours)),
            each.peer_title,
            duration(each.peer_seconds),
            number(each.ratio) + (" (we lose)" if each.ratio < 1 else ""),
            each.verdict,
        ]
        for each in found
    ]
    headings = ["hushcount: providers × people", "time", "peer", "time", "times as fast", "target"]
    packages = ", ".join(sorted({f"`{each.peer['package']}`" for each in found}))
    return f"{table(headings, rows)}\n\nThe peers' versions: {packages}."


def costs(found):
    ours, theirs = {}, {}
    for each in found:
        case, peer = each.ours, each.peer
        ours[each.title] = [
            *_shared_costs(case),
            duration(case["load_seconds"]),
        ]
        title = f"{peer['title']}, {peer['k']} × {peer['people']:,}"
        theirs[title + ", 80% shared" * ("aligning" in case)] = [*_shared_costs(peer), "none"]
    headings = ["case", "bytes", "peak memory", "load, a provider"]
    rows = [[name, *cells] for name, cells in (ours | theirs).items()]
    return table(headings, rows)


def _shared_costs(case):
    return size(middle(case, "bytes")), size(peak(case))


def draw(found, path):
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter

    figure = Figure(figsize=(9.5, 1.5 + 0.52 * len(found)), layout="constrained")
    axes = figure.subplots()
    ours, theirs = [middle(each.ours) for each in found], [each.peer_seconds for each in found]
    places = range(len(found))
    # Dots, because a bar's length means nothing on a logarithmic scale.
    axes.hlines(places, ours, theirs, color="#c8c8c8", zorder=1)
    axes.scatter(theirs, places, 55, "#d55e00", "s", label="peer: exact, no differential privacy")
    axes.scatter(ours, places, 55, "#0072b2", label="hushcount: noisy")
    for place, each, *pair in zip(places, found, ours, theirs, strict=True):
        for seconds, shift, side in ((min(pair), -7, "right"), (max(pair), 7, "left")):
            label = {"textcoords": "offset points", "ha": side, "va": "center", "size": 8}
            axes.annotate(duration(seconds), (seconds, place), (shift, 0), **label)
        factor, word = (each.ratio, "faster") if each.ratio >= 1 else (1 / each.ratio, "slower")
        axes.text(
            1.02,
            place,
            f"{factor:,.1f}× {word}",
            color="#0072b2" if each.ratio >= 1 else "#d55e00",
            va="center",
            transform=axes.get_yaxis_transform(),
        )
    labels = [f"{each.title}\nagainst {each.peer_title}" for each in found]
    axes.set_yticks(places, labels, size=9)
    axes.set(xscale="log", xlabel="seconds a query (loading apart)", ylim=(len(found) - 0.5, -0.5))
    axes.set_xlim(min(ours + theirs) / 3, max(ours + theirs) * 3)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.grid(axis="x", color="#eeeeee")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=130)
