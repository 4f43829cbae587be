"""The demo's made-up town: four organisations' facts about the same people."""

from __future__ import annotations

import csv
import io
from pathlib import Path
from random import Random
from typing import Any

from mpc.errors import InputError

PEOPLE = 50_000

COLUMNS = {
    "census": ("age", "region"),
    "tax": ("income", "self_employed"),
    "clinic": ("diagnosis", "smoker"),
    "registry": ("marital_status", "moved_in"),
}


class Town:
    """The same every time. Its seed makes up people, and never touches a key or any noise."""

    def __init__(self) -> None:
        chance = Random(2016)  # noqa: S311
        self.people = [_person(number, chance) for number in range(1, PEOPLE + 1)]

    def write(self, folder: Path) -> dict[str, Path]:
        paths = {name: folder / f"{name}.csv" for name in COLUMNS}
        tables = {name: self._table(name) for name in COLUMNS}
        for name, path in paths.items():
            if path.exists() and path.read_bytes() != tables[name]:
                raise InputError(f"{path} exists, and is not the demo's. Name another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for name, path in paths.items():
            path.write_bytes(tables[name])
        return paths

    def _table(self, name: str) -> bytes:
        text = io.StringIO()
        writer = csv.DictWriter(text, ("id", *COLUMNS[name]), extrasaction="ignore")
        writer.writeheader()
        writer.writerows(self.people)
        return text.getvalue().encode()


def _person(number: int, chance: Random) -> dict[str, Any]:
    # Only `random` is promised to give the same values in every release of Python.
    draw = chance.random
    age = 18 + int(72 * draw() ** 1.25)
    smoker = draw() < 0.2
    illness = draw() / (0.3 + age / 60 + 0.4 * smoker)
    diagnosis = "none"
    for threshold, name in ((0.2, "asthma"), (0.12, "diabetes"), (0.002, "sarcoidosis")):
        diagnosis = name if illness < threshold else diagnosis
    return {
        "id": f"P{number:06}",
        "age": age,
        "region": ("north", "south", "east", "west")[int(4 * draw())],
        "income": 100 * int((150 + 9 * min(age, 55)) * (0.3 + 1.4 * draw() ** 1.5)),
        "self_employed": draw() < 0.13,
        "diagnosis": diagnosis,
        "smoker": smoker,
        "marital_status": "married" if draw() < min(0.65, (age - 16) / 30) else "single",
        "moved_in": f"{2024 - int((age - 17) * draw() ** 2)}-{1 + int(12 * draw()):02}-01",
    }
