"""`hushcount demo`: real daemons over made-up tables, with each answer beside the truth."""

from __future__ import annotations

import tempfile
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hushcount.client import Federation, QueryOptions, connect
from hushcount.output.terminal import progress_bar, say, table
from hushcount.party.publishing import publish
from hushcount.trial import demo_study
from hushcount.trial.daemons import running
from hushcount.trial.demo_tables import COLUMNS, PEOPLE, Town
from hushcount.trial.sandbox import prepare
from mpc.errors import RefusedError
from providers.loading import LoadOptions


@dataclass(frozen=True)
class Question:
    title: str
    text: str
    options: QueryOptions
    holds: Callable[[dict[str, Any]], bool]


QUESTIONS = (
    Question(
        "How many people aged 50 or more have diabetes?",
        "census.age >= 50 AND clinic.diagnosis = 'diabetes'",
        {},
        lambda p: p["age"] >= 50 and p["diagnosis"] == "diabetes",
    ),
    Question(
        "All four organisations, on a sample, with the coordinator as a relay.",
        "census.age >= 30 AND tax.income > 40000 AND clinic.smoker = false "
        "AND registry.marital_status = 'married'",
        {"error": "2%", "route": "relay"},
        lambda p: (
            p["age"] >= 30
            and p["income"] > 40000
            and not p["smoker"]
            and p["marital_status"] == "married"
        ),
    ),
    Question(
        "Nearly everyone meets the last condition, so the bounds meet before the last step.",
        "clinic.diagnosis = 'asthma' AND census.region = 'north' AND tax.income > 10000",
        {"error": "2%", "epsilon": 2},
        lambda p: p["diagnosis"] == "asthma" and p["region"] == "north" and p["income"] > 10000,
    ),
    Question(
        "The Paillier engine, on a small sample.",
        "clinic.smoker AND census.age < 40",
        {"engine": "paillier", "error": "5%"},
        lambda p: p["smoker"] and p["age"] < 40,
    ),
    Question(
        "An exact answer could single someone out, so the providers refuse.",
        "clinic.diagnosis = 'sarcoidosis' AND census.age = 89",
        {"no_noise": True},
        lambda p: p["diagnosis"] == "sarcoidosis" and p["age"] == 89,
    ),
)


def run() -> None:
    say(f"Four organisations hold different facts about {PEOPLE:,} made-up people:\n")
    say(textwrap.indent(table((name, ", ".join(c)) for name, c in COLUMNS.items()), "  "))
    say("\nStarting a daemon for each, with its own keys, data and privacy budget.")
    say("Each publishes its columns' values and ranges, as a codebook would.")
    town = Town()
    with tempfile.TemporaryDirectory(prefix="hushcount-demo-") as scratch:
        sources = {name: str(path) for name, path in town.write(Path(scratch)).items()}
        made = prepare(Path(scratch), sources, LoadOptions(("id",)))
        for folder in made.providers.values():
            publish(folder, None)
        with running(list(made.providers.values())), connect(made.analyst.path) as federation:
            text = textwrap.indent(demo_study.TEXT, " " * 7)
            asked = f'hushcount query "{text}"'
            say(f"\n1. {demo_study.TITLE}\n   $ {asked}\n")
            say(textwrap.indent(_tabulate(federation, town), "   "))
            for number, question in enumerate(QUESTIONS, start=2):
                say(f"\n{number}. {question.title}\n   $ {_command(question)}\n")
                say(textwrap.indent(_ask(federation, question, town), "   "))
    say("\nTo ask your own questions: `hushcount demo --data DIR`, then `hushcount sandbox`.")


def _tabulate(federation: Federation, town: Town) -> str:
    with progress_bar() as progress:
        answer = federation.query(demo_study.TEXT, progress=progress)
    return demo_study.beside_the_truth(answer, town)


def _ask(federation: Federation, question: Question, town: Town) -> str:
    try:
        with progress_bar() as progress:
            answer = federation.count(question.text, progress=progress, **question.options)
    except RefusedError as refusal:
        return str(refusal)
    truth = sum(map(question.holds, town.people))
    verdict = "inside the interval"
    if not answer.low <= truth <= answer.high:
        verdict = f"outside the interval, as it may be {1 - answer.confidence:.0%} of the time"
    return f"{answer}\nThe truth, which no party sees, is {truth:,}: {verdict}."


def _command(question: Question) -> str:
    flags = "".join(
        f" --{name.replace('_', '-')}" + ("" if value is True else f" {value}")
        for name, value in question.options.items()
    )
    return f'hushcount query "{question.text}"{flags}'
