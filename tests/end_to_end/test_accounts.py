"""Tables with noise: what each provider adds, what it is paid, and what it records."""

from fractions import Fraction
from http.client import HTTPConnection
from itertools import groupby

import numpy as np
import pytest

from hushcount.trial.daemons import free_addresses
from mpc.errors import BudgetError, InputError
from tests.support.analysts import SURE, reaching
from tests.support.sites import GENEROUS, numbered

TABLES = {"a": numbered(600, lambda i: i % 2), "b": numbered(range(200, 900), lambda i: i % 10)}
AB = "FROM a JOIN b USING (id)"
STUDY = f"SELECT a.x, COUNT(*), SUM(b.x), AVG(b.x) {AB} WHERE b.x < 8 GROUP BY 1"
TRUTH = {0: (160, 480, 3), 1: (160, 640, 4)}
OPTIONS = {"epsilon": 10, "delta": 1e-9, "ranges": {"b.x": (0, 9)}, **SURE}


def scraped(address):
    connection = HTTPConnection(address.host, address.port, timeout=30)
    connection.request("GET", "/metrics")
    lines = connection.getresponse().read().decode().splitlines()
    connection.close()
    return dict(line.rsplit(" ", 1) for line in lines if not line.startswith("#"))


def test_a_study_is_paid_for_part_by_part_and_its_first_parts_only_once(make_site, tmp_path):
    site, (address,) = make_site(TABLES, policy=GENEROUS), free_addresses([None])
    site.set_policy("a", f'{GENEROUS}[daemon]\nmetrics = "{address}"\n')
    steps = []
    with reaching(site.host(), found=tmp_path) as analyst:
        first = analyst.ask(STUDY, progress=lambda *step: steps.append(step), **OPTIONS)
        assert first.epsilon == {name: site.spent(name) for name in "ab"} == {"a": 10, "b": 8}
        again = analyst.ask(STUDY, route="relay", **OPTIONS)
    assert again.epsilon == {"a": 10, "b": 10} and (site.spent("a"), site.spent("b")) == (20, 18)
    assert again.budget_left == {"a": 1e6 - 20, "b": 1e6 - 18}
    for table in (first, again):
        assert [row["x"] for row in table.rows] == [0, 1, None, {"other": True}]
        for row in table.rows[:2]:
            for name, truth in zip(table.measures, TRUTH[row["x"]], strict=True):
                assert truth / 3 < row[name]["low"] <= truth <= row[name]["high"] < truth * 2

    logs = {name: site.audit_log(name) for name in "ab"}
    for name, finding in (("a", (2, 5e-10)), ("b", (0, 0))):
        asked, closed = logs[name][::2], logs[name][1::2]
        assert [entry["task"] for entry in asked] == ["align", "values", "table", "table"]
        assert {entry["event"] for entry in closed} == {"closed"}
        paid = [(entry["epsilon"], entry["delta"]) for entry in closed]
        assert paid == [(1, 5e-10), finding, (7, 0), (10, 0)]
    words = {n: [logs[n][4][key] for key in ("condition", "groups", "measures")] for n in "ab"}
    assert words == {
        "a": ["everyone", "x IN (0, 1)", ""],
        "b": ["x < 8", "", "SUM(x) within 0..7; AVG(x) within 0..7"],
    }

    metrics = scraped(address)
    assert metrics['hushcount_queries_total{outcome="closed"}'] == "4.0"
    assert metrics['hushcount_epsilon_charged_total{analyst="ada"}'] == "20.0"
    assert float(metrics["hushcount_epsilon_left"]) == 1e6 - 20

    phases = {phase: list(each) for phase, each in groupby(steps, lambda step: step[0])}
    assert list(phases)[1:] == ["Lining people up", "Finding values", "Computing the table"]
    for phase in ("Lining people up", "Computing the table"):
        _, done, totals = zip(*phases[phase], strict=True)
        assert list(done) == sorted(done) and done[0] < totals[0] / 2 < done[-1] <= totals[-1]


@pytest.mark.parametrize(("measure", "weight"), [("COUNT(*)", 1), ("SUM(a.x)", 10**9)])
def test_each_provider_adds_its_own_noise_to_every_cell(make_site, measure, weight):
    """Counts are in words of 32 bits, and these sums in 64. Δ is W at `a`, and 2W at `b`."""
    site = make_site(dict.fromkeys("ab", numbered(5, lambda _: -1)), same_people=True).host()
    keys, shares = ", ".join(map(str, range(4000))), []

    def on_reply(_, reply):
        if reply.HasField("figures"):
            shares.append(np.frombuffer(reply.figures.shares, "<u8"))

    with reaching(site, on_reply=on_reply) as analyst:
        text = f"SELECT b.x, {measure} {AB} WHERE b.x IN ({keys}) GROUP BY 1"
        analyst.ask(text, epsilon=0.01, ranges={"a.x": (0, weight)})
    word = np.int32 if weight == 1 else np.int64
    assert max(map(max, shares)).item().bit_length() == 8 * word().itemsize
    noise = sum(shares).astype(word) / (100 * weight)
    # The variance is 2 + 8, give or take 0.33.
    assert abs(noise.mean()) < 0.3 and 8.4 < noise.var() < 12
    assert site.spent("a") == site.spent("b") == Fraction(1, 100)


def test_a_budget_that_cannot_pay_for_the_table_pays_for_no_part(make_site):
    site = make_site(TABLES, policy="[budget]\nepsilon = 0.9\n").host()
    refused = pytest.raises(BudgetError, match=r"^a refused.*0\.9 left, and the query needs 1\.")
    with reaching(site) as analyst, refused:
        analyst.ask(STUDY, ranges=OPTIONS["ranges"])
    assert not any(map(site.audit_log, "ab"))


def test_an_error_after_spending_says_what_was_paid(make_site):
    site = make_site(dict.fromkeys("ab", numbered(404, lambda i: i % 101)), policy=GENEROUS).host()
    text = f"SELECT a.x, b.x AS y, COUNT(*) {AB} GROUP BY ALL"
    refused = pytest.raises(InputError, match=r"10,609 cells.* Up to ε = 150 was paid")
    with reaching(site) as analyst, refused:
        analyst.ask(text, epsilon=500)
    assert site.spent("a") == site.spent("b") == 150
