import pytest

from coordinator.accuracy.tails import SAMPLES
from coordinator.options import BOUNDS, Options
from mpc.errors import InputError
from mpc.query.engine_traits import ENGINE_NAMES, traits_of

NOT_NUMBERS = ["nan", float("nan"), "inf", float("inf"), "", "lots", "1/2", "1e999", True, [1], -1]


def test_defaults():
    assert Options.parse() == Options(
        None, 0.95, 1.0, 1e-9, "commutative", False, 0, "direct", "exact", True
    )


@pytest.mark.parametrize(
    ("error", "people"),
    [
        ("1%", 1000),
        (" 0.5 % ", 500),
        ("0.29%", 290),  # 289 in binary arithmetic
        ("0.0015%", 1),
        ("100%", 100_000),
        (500, 500),
        (500.0, 500),
        ("1,500", 1500),
        ("1e3", 1000),
        (1, 1),
        (0, 0),
        ("0%", 0),
    ],
)
def test_an_error_is_a_share_or_a_number_of_people(error, people):
    assert Options.parse(error=error).error.people(100_000) == people


@pytest.mark.parametrize("confidence", ["99%", "0.99", 0.99])
def test_a_confidence_is_a_percentage_or_a_fraction(confidence):
    assert Options.parse(confidence=confidence).confidence == 0.99


@pytest.mark.parametrize("option", ["error", "confidence", "epsilon", "delta", "key_bits"])
@pytest.mark.parametrize("value", NOT_NUMBERS, ids=repr)
def test_what_is_no_usable_number_is_refused_by_name(option, value):
    with pytest.raises(InputError, match="--" + option.replace("_", "-")):
        Options.parse(**{option: value})


@pytest.mark.parametrize(
    ("keywords", "advice"),
    [
        ({"error": 0.01}, "write 1% for that share"),
        ({"error": "101%"}, "up to 100%"),
        ({"error": "-1%"}, "such as 1%"),
        ({"error": 2.5}, "whole number of people"),
        ({"error": "0,500%"}, "such as 1%"),
        ({"confidence": 99}, "Did you mean 99%"),
        ({"confidence": "100%"}, "50% to"),
        ({"confidence": 0.05}, "50% to"),
        ({"epsilon": 0}, "above 0"),
        ({"epsilon": "1e-999"}, "above 0"),
        ({"delta": 0}, "such as 1e-9"),
        ({"delta": 1}, "below 1"),
        ({"engine": "comutative"}, "Did you mean 'commutative'"),
        ({"route": "rely"}, "Did you mean 'relay'"),
        ({"bound": "Serfling"}, "Did you mean 'serfling'"),
        ({"bound": None}, "Choose from: exact"),
        ({"parallel": True}, "add --engine plain"),
        ({"key_bits": 2048}, "Drop --key-bits"),
        ({"key_bits": 2048}, "^only the paillier engine .* for one count add --engine paillier"),
        ({"parallel": True}, "^only the plain engine"),
        ({"key_bits": 2048, "engine": "shares"}, "^the shares engine .* Drop --key-bits"),
        ({"parallel": True, "engine": "shares"}, "^the shares engine has no parallel form"),
        ({"no_noise": "false"}, "True or False"),
    ],
)
def test_a_refusal_gives_the_next_step(keywords, advice):
    with pytest.raises(InputError, match=advice):
        Options.parse(**keywords)


@pytest.mark.parametrize("name", ENGINE_NAMES)
def test_an_engine_sets_the_key_size_and_the_noise(name):
    engine, options = traits_of(name), Options.parse(engine=name)
    assert (options.key_bits, options.noisy) == (engine.key_sizes[0], engine.private)
    assert (
        Options.parse(engine=name, key_bits=str(engine.key_sizes[-1])).key_bits
        == engine.key_sizes[-1]
    )
    assert not Options.parse(engine=name, no_noise=True).noisy


def test_every_bound_on_offer_exists():
    assert set(BOUNDS) == set(SAMPLES)
