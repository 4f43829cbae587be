"""The grid that a column of decimals is rounded to, and the note that says so."""

from fractions import Fraction

import pytest

from coordinator.sql.parser import parse
from coordinator.tables.blueprint import Blueprint, Setting
from coordinator.tables.bounds import Bounds
from mpc.query.schema import ColumnType

SCHEMAS = {"a": {"x": ColumnType.NUMBER}}


@pytest.mark.parametrize(
    ("epsilon", "population", "steps", "step"),
    [
        (None, 1000, 10**15, "1e-13"),
        (None, 10**9, 10**9, "1e-07"),
        # Noise hides the rounding, unless there are very many people or very little of it.
        (Fraction(1), 1000, 10**11, None),
        (Fraction(1), 10**9, 10**9, "1e-07"),
        (Fraction(10**5), 10**6, 10**11, "1e-09"),
    ],
)
def test_rounding_is_as_fine_as_fits_and_noted_where_it_shows(epsilon, population, steps, step):
    study = parse("SELECT SUM(x) FROM a", ["a"]).study(SCHEMAS)
    bounds = Bounds.parse("a.x=0:100", None, "a")
    blueprint = Blueprint.of(Setting(study, bounds, SCHEMAS, True, population, epsilon), {})
    rounded = f" a.x was rounded to multiples of {step}." if step else ""
    assert blueprint.task.measures[0].high == steps
    assert blueprint.notes[0] == f"a.x was clamped to 0..100.{rounded}"
