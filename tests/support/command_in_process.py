"""The command, run in this process, for tests that run it too often to start one each time."""

import json
import signal
import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from typing import NamedTuple
from unittest import mock

from hushcount.cli import main


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def run(*arguments, code=0):
    out, err, handler = StringIO(), StringIO(), signal.getsignal(signal.SIGTERM)
    line = ["hushcount", *map(str, arguments)]
    with mock.patch.object(sys, "argv", line), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as end:
            ran = Ran(end.code, out.getvalue(), err.getvalue())
        finally:
            signal.signal(signal.SIGTERM, handler)
    assert code in (None, ran.code), ran
    return ran
