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
from hushcount.party import enrolment
from hushcount.party.folder import Folder
from hushcount.trial.daemons import free_addresses, running
from providers.loading import LoadOptions, load

TABLE = """\
id,town,age,height,born,seen,insured
007,Zürich,34,1.75,1990-02-28,2024-05-01 08:30:00,true
7,Oslo,61,1.62,1963-11-03,2024-05-02 17:45:10,false
7,Bergen,61,1.62,1963-11-03,2024-06-09 09:00:00,false
Zoë,,,,,,
"""

#: So that no sample expires.
DAYS = 36500


def write_sample(target: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        clinic, ada = Folder(root / "clinic"), Folder(root / "ada")
        parties = [
            enrolment.init(clinic, "clinic", *free_addresses([None]), DAYS),
            enrolment.init(ada, "ada", None, DAYS),
        ]
        federation = enrolment.federate(parties, population=100_000)
        for folder in (clinic, ada):
            enrolment.join(folder, federation)
        (root / "table.csv").write_text(TABLE, "utf-8")
        load(
            str(root / "table.csv"),
            clinic.store_path,
            LoadOptions(("id",)),
            salt=federation.salt,
            id_rule=federation.id_rule,
        )
        with running([clinic]), hushcount.connect(ada.path) as connected:
            connected.count("clinic.age > 40", epsilon=0.5, error=0)
            connected.count("clinic.insured", epsilon=2, error="10%")
        for folder in (clinic, ada):
            skipped = shutil.ignore_patterns("serve.*", "*-journal", "store.*", ".*")
            shutil.copytree(folder.path, target / folder.path.name, ignore=skipped)
        packed = gzip.compress(clinic.store_path.read_bytes(), mtime=0)
        (target / "clinic" / "store.duckdb.gz").write_bytes(packed)


if __name__ == "__main__":
    write_sample(Path(sys.argv[1]))
