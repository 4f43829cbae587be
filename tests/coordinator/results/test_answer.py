"""Answers and explanations: their fields, their text and their picture."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.simulation import Crowd, MemoryChain
from coordinator.accuracy import heuristic
from coordinator.accuracy.planner import design
from coordinator.options import Options
from coordinator.results.answer import Answer, Explanation
from hushcount.output import plot
from mpc.crypto.lanes import FAST_PATH
from mpc.errors import InputError

N = 1_000_000


def answer(truth, providers=4, shape="independent", same_people=True, **keywords):
    chosen = design(Options.parse(**keywords), N, same_people, providers)
    rng = np.random.default_rng(3)
    window = Crowd.shaped(shape, providers, N, truth).window(chosen.rate, rng)
    outcome = heuristic.run(chosen, MemoryChain(chosen, window, rng))
    charged, left = dict.fromkeys(outcome.order, 1.0), dict.fromkeys(outcome.order, 9.0)
    return Answer.of(
        chosen, outcome, charged=charged, budget_left=left, seconds=0.9, bytes=4_100_000
    )


def explanation(path=FAST_PATH, obstacles=(), **keywords):
    paths = dict.fromkeys(["tax", "census", "clinic"], path)
    chosen = design(Options.parse(**keywords), N, True, 3)
    return Explanation.of(
        chosen, paths=paths, budget_left=dict.fromkeys(paths, 7.5), obstacles=obstacles, seconds=1.0
    )


def test_the_json_has_the_published_fields():
    result = answer(250_000, error="1%")
    fields = result.to_dict()
    assert json.loads(json.dumps(fields, allow_nan=False)) == fields
    for name in [
        "estimate",
        "low",
        "high",
        "confidence",
        "engine",
        "route",
        "sample_rate",
        "stopped_early",
        "epsilon",
        "seconds",
        "bytes",
    ]:
        assert fields[name] == getattr(result, name)
    assert [len(step["providers"]) for step in fields["steps"]] == [2, 3, 4]
    assert fields["steps"][-1] == {
        "providers": list(result.providers),
        "low": result.low,
        "high": result.high,
    }


def test_the_bounds_close_in_on_the_truth():
    result = answer(350_000, providers=10, error="1%")
    lows = [result.initial_low, *(step.low for step in result.steps)]
    highs = [result.initial_high, *(step.high for step in result.steps)]
    assert lows == sorted(lows) and highs == sorted(highs, reverse=True)
    assert lows[0] < lows[-1] <= 350_000 <= highs[-1] < highs[0]


def test_stopping_before_any_step():
    result = answer(5, shape="correlated", error="1%")
    assert (result.steps, result.stopped_early) == ((), True)
    assert (result.initial_low, result.initial_high) == (result.low, result.high)
    assert "0 of 3" in str(result)


@pytest.mark.parametrize(
    ("truth", "keywords", "parts"),
    [
        (250_000, {"error": 0}, (False, True, False)),
        (250_000, {"error": "1%"}, (True, True, False)),
        (250_000, {"error": "1%", "no_noise": True}, (True, False, False)),
        (6000, {"error": "1%", "shape": "correlated"}, (True, True, True)),
    ],
)
def test_the_parts_of_the_error_add_up(truth, keywords, parts):
    result = answer(truth, **keywords)
    errors = (result.sampling_error, result.noise_error, result.early_stop_error)
    assert tuple(error > 0 for error in errors) == parts
    assert sum(errors) == pytest.approx((result.high - result.low) / 2)
    line = re.search(r"Error .*", str(result))[0].replace(",", "")
    total, *shown = map(int, re.findall(r"\d+", line))
    assert total == sum(shown)


def test_the_text_of_an_answer():
    result = replace(answer(252, error=0), estimate=254, low=243, high=265)
    assert str(result).splitlines() == [
        "About 254 people, 0.0254% of the population of 1,000,000.",
        "The true count is between 243 and 265, with 95% confidence.",
        "",
        "  Error        ±11: 0 from sampling, 11 from privacy noise",
        "  Sample       the whole table",
        "  Spent        ε = 1 at each provider",
        "  Budget left  ε = 9 at each provider",
        "  Took         0.9 s and 4.1 MB (commutative engine, direct route)",
    ]
    assert result.hint is None
    assert "ε = 9 at a, 0.25 at b" in str(replace(result, budget_left={"a": 9, "b": 0.25}))


def test_only_an_exact_answer_says_so():
    assert str(answer(1, error=0, no_noise=True)).startswith("Exactly 1 person")
    assert str(answer(0, error=0, epsilon=1000)).startswith("About 0 people")


@pytest.mark.parametrize(
    ("truth", "keywords", "option"),
    [
        (10, {"error": 0}, "epsilon"),
        (100, {}, "error"),
        (100, {"no_noise": True}, "error"),
        (100, {"same_people": False, "shape": "opposed", "error": "1%"}, "error"),
        (100, {"shape": "correlated", "error": "1%"}, "error"),
    ],
)
def test_following_a_hint_narrows_the_interval(truth, keywords, option):
    wide = answer(truth, **keywords)
    name, value = re.search(r"--(\w+) (\S+) would narrow", wide.hint).groups()
    narrow = answer(truth, **{**keywords, name: value})
    assert name == option
    assert narrow.high - narrow.low < 0.7 * (wide.high - wide.low)


def test_an_explanation():
    plan = explanation(error="1%", epsilon=0.6, obstacles=["tax has no budget left"])
    assert json.loads(json.dumps(plan.to_dict())) == plan.to_dict()
    assert plan.division == {"matches": 0.1, "misses": 0.1, "step 1": 0.1, "step 2": 0.3}
    assert plan.expected_error_if_rare < plan.expected_error <= plan.error == 10_000
    text = str(plan)
    for words in [
        f"about {plan.sample_size:,} people",
        "at most ±10,000 people",
        "0.1 each for matches, misses, step 1; 0.3 for step 2",
        "ε = 7.5 at each provider",
        "- tax has no budget left",
    ]:
        assert words in text
    assert "refused" not in str(explanation(error=0, no_noise=True))


@pytest.mark.parametrize(
    ("name", "start", "providers"), [("a.PNG", b"\x89PNG", 4), ("a.svg", b"<?xml", 1)]
)
def test_a_plot_is_drawn(tmp_path, name, start, providers):
    plot.write_plot(answer(50, providers, error="1%"), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("a.txt", "must end in"),
        ("no/a.png", "folder does not exist"),
        ("folder.png", "directory"),
        ("a" * 300 + ".png", "too long"),
    ],
    ids=lambda text: text[:20],
)
def test_a_plot_that_cannot_be_written_is_refused_beforehand(tmp_path, name, reason):
    (tmp_path / "folder.png").mkdir()
    with pytest.raises(InputError, match=reason):
        plot.check_target(tmp_path / name)


def test_checking_a_target_changes_nothing(tmp_path):
    (tmp_path / "old.png").write_bytes(b"old")
    plot.check_target(tmp_path / "old.png")
    plot.check_target(tmp_path / "new.png")
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"old.png": b"old"}


def test_a_plot_without_matplotlib_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setattr(plot, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"hushcount\[plot\]"):
        plot.check_target(tmp_path / "a.png")
