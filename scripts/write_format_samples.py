"""Writes a small sample of every stored format: `python scripts/write_format_samples.py DIR`.

Run it into a new folder of tests/formats/ whenever a format changes, and never touch the old ones:
tests/hushcount/party/test_formats.py opens them all. The keys in a sample protect nothing.
"""

import gzip
import shutil
import sys
import tempfile
from pathlib import Path

import hushcount
from hushcount.party import backups, enrolment
from hushcount.party.folder import Folder
from hushcount.trial.daemons import free_addresses, running
from providers.loading import LoadOptions, load

CLINIC = """\
id,town,age,height,born,seen,insured
007,Zürich,34,1.75,1990-02-28,2024-05-01 08:30:00,true
7,Oslo,61,1.62,1963-11-03,2024-05-02 17:45:10,false
7,Bergen,61,1.62,1963-11-03,2024-06-09 09:00:00,false
Zoë,,,,,,
"""

#: Enough people for both values to be found. Two are the clinic's too.
LAB = "id,blood\n007,A\nZoë,O\n" + "".join(f"L{n},{'AO'[n % 2]}\n" for n in range(600))
TABLES = {"clinic": CLINIC, "lab": LAB}

#: So that no sample expires.
DAYS = 36500


def write_sample(target: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        providers = {name: Folder(root / name) for name in TABLES}
        ada = Folder(root / "ada")
        addresses = free_addresses([None] * len(providers))
        parties = [
            enrolment.init(folder, name, address, DAYS)
            for (name, folder), address in zip(providers.items(), addresses, strict=True)
        ]
        parties.append(enrolment.init(ada, "ada", None, DAYS))
        federation = enrolment.federate(parties, population=100_000)
        for folder in (*providers.values(), ada):
            enrolment.join(folder, federation)
        for name, folder in providers.items():
            (root / "table.csv").write_text(TABLES[name], "utf-8")
            load(
                str(root / "table.csv"),
                folder.store_path,
                LoadOptions(("id",)),
                salt=federation.salt,
                id_rule=federation.id_rule,
            )
        with running(list(providers.values())), hushcount.connect(ada.path) as connected:
            connected.count("clinic.age > 40", epsilon=0.5, error=0)
            connected.count("clinic.insured", epsilon=2, error="10%")
            connected.query("SELECT lab.blood, COUNT(*) FROM lab GROUP BY 1", epsilon=2, error=0)
            connected.align(epsilon=1)
        for folder in (*providers.values(), ada):
            backups.back_up(folder, folder.path / f"{folder.path.name}.backup")
            skipped = shutil.ignore_patterns("serve.*", "*-journal", "store.*", ".*")
            shutil.copytree(folder.path, target / folder.path.name, ignore=skipped)
        for name, folder in providers.items():
            packed = gzip.compress(folder.store_path.read_bytes(), mtime=0)
            (target / name / "store.duckdb.gz").write_bytes(packed)


if __name__ == "__main__":
    write_sample(Path(sys.argv[1]))
