"""A query with a word dropped, added or moved is refused, or means what it means to DuckDB.

With one row a person, SQL's own COUNT, SUM and AVG are ours, so DuckDB can run the very text.
"""

import random
import re
from collections import Counter

import duckdb

from coordinator.sql.afterwards import arranged
from coordinator.sql.parser import parse
from coordinator.sql.tokens import TokenType, tokens_of
from mpc.errors import InputError
from tests.coordinator.sql.evaluator import cells, shown
from tests.support.random_queries import FORMS, comparable, question, world

WORD = re.compile(r"'(?:[^']|'')*'|(?:GROUP|ORDER) BY|[\w.]+|[<>=!]+|//|\S")
STRAY = WORD.findall(
    "SELECT DISTINCT ALL FROM JOIN LEFT RIGHT FULL OUTER INNER CROSS ON USING WHERE GROUP BY "
    "HAVING ORDER BY ASC DESC NULLS FIRST LAST LIMIT OFFSET CASE WHEN THEN ELSE END EXISTS IN NOT "
    "AND OR IS NULL AS COUNT SUM AVG ( ) , * - + . 1 2 'ab' a.i ROWS PERCENT TOTALS ONLY "
    "/ % WITH FILTER FOR BOTH LOWER ABS"
)


def with_afterwards(rng, asked):
    text, measure = asked.text, rng.choice([*asked.measure_names, "COUNT(*)"])
    tests = [f"{measure} > 1", f"{measure} NOT BETWEEN 0 AND 1", f"{measure} IN (0, 1, 2)"]
    tests += [f"{name} IS NULL" for name in asked.key_names + asked.measure_names]
    if rng.random() < 0.5:
        text += " HAVING {} {} {}".format(
            rng.choice(tests), rng.choice(["OR", "OR NOT", "AND NOT"]), rng.choice(tests)
        )
    if rng.random() < 0.7:
        ways = ["", " ASC", " DESC", " NULLS FIRST", " DESC NULLS LAST", " DESC NULLS FIRST"]
        sorts = [measure, *rng.sample(asked.key_names, len(asked.key_names))]
        text += " ORDER BY " + ", ".join(name + rng.choice(ways) for name in sorts)
        text += rng.choice(["", " LIMIT 2", " LIMIT 3 OFFSET 1", " OFFSET 2"])
    return text


def slipped(rng, text):
    words = WORD.findall(text)
    at, span = rng.randrange(len(words) + 1), rng.choice([0, 0, 1, 1, 2, 3])
    start = rng.randrange(len(words))
    words[at : at + span] = rng.choice(
        [[], [rng.choice(STRAY)], [rng.choice(STRAY)], words[start : start + rng.randint(1, 4)]]
    )
    return re.sub(r"(?<= )\. (?=\d)", ".", " ".join(words))


def with_names_quoted(text, providers):
    return " ".join(
        f'"{token.text}"'
        if token.token_type is TokenType.IDENTIFIER or token.text == "ONLY"
        else text[token.start : token.end + 1]
        for token in tokens_of(text, providers)
    ).replace(" . ", ".")


def plain_world(rng):
    pooled = world(rng, most_rows=1)
    # Ours take booleans, and a sum of nothing is 0.
    pooled.database.execute("CREATE MACRO avg(x) AS system.avg(x::DOUBLE)")
    pooled.database.execute("CREATE MACRO sum(x) AS coalesce(system.sum(x::DOUBLE), 0)")
    return pooled


def unfiltered(text):
    """A macro takes no FILTER, so each goes inside its SUM or AVG."""
    words = list(WORD.finditer(text))
    closers, opened = {}, []
    for at, word in enumerate(words):
        if word[0] == "(":
            opened.append(at)
        elif word[0] == ")":
            closers[opened.pop()] = at
    for at, word in enumerate(words):
        end = closers.get(at + 1) if word[0] in ("SUM", "AVG") else None
        if end and [each[0] for each in words[end + 1 : end + 4]] == ["FILTER", "(", "WHERE"]:
            last = words[closers[end + 2]]
            value = text[words[at + 1].end() : words[end].start()]
            inside = f"(CASE WHEN {text[words[end + 3].end() : last.start()]} THEN {value} END)"
            return unfiltered(text[: word.end()] + inside + text[last.end() :])
    return text


def compare(pooled, text, is_ordered):
    study = parse(text, pooled.providers).study(pooled.schemas)
    found = cells(study, pooled)
    ours = [tuple(shown(study, found[at]).values()) for at in arranged(study, found).kept]
    asked = unfiltered(text)
    if duckdb.__version__.startswith("1."):
        # There, a key's alias in HAVING can lose rows under GROUP BY ALL, and not by number.
        keys = [str(at) for at, each in enumerate(study.outputs.values(), 1) if each in study.keys]
        asked = asked.replace("GROUP BY ALL HAVING", f"GROUP BY {', '.join(keys) or 'ALL'} HAVING")
    theirs = [tuple(map(comparable, row)) for row in pooled.database.execute(asked).fetchall()]
    # Where the order leaves ties, SQL may break them as it likes.
    if is_ordered or (study.order and set(study.keys) <= {sort.by for sort in study.order}):
        assert ours == theirs, text
    elif study.limit is None and not study.offset:
        assert Counter(ours) == Counter(theirs), text
    else:
        assert len(ours) == len(theirs), text


def test_having_order_and_limit_mean_what_sql_says():
    for seed in range(10):
        rng = random.Random(seed)
        with plain_world(rng) as pooled:
            for _ in range(10):
                text = with_afterwards(rng, question(rng, pooled, rng.choice(FORMS[1:])))
                compare(pooled, text, "ORDER BY" in text)


def test_a_slip_is_refused_or_means_what_sql_says():
    compared = 0
    for seed in range(8):
        rng = random.Random(seed)
        with plain_world(rng) as pooled:
            for _ in range(250):
                text = with_afterwards(rng, question(rng, pooled, rng.choice(FORMS[1:])))
                slip = slipped(rng, text)
                if WORD.findall(slip) == WORD.findall(text):
                    continue
                try:
                    compare(pooled, slip, False)
                except InputError as error:
                    assert str(error).isprintable()
                except (duckdb.BinderException, duckdb.ParserException):
                    # We are freer with names: any may stand for the ID, and a keyword may be one.
                    # But it has to be SQL.
                    assert pooled.database.extract_statements(
                        with_names_quoted(slip, pooled.providers)
                    )
                else:
                    compared += 1
    assert compared > 20
