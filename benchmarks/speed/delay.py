"""Counts a query's round trips, from the time that a delay on every link adds to it."""

import asyncio
import shutil
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import hushcount
from benchmarks import harness
from benchmarks.speed.questions import QUESTIONS
from hushcount.party import enrolment
from hushcount.party.folder import Folder
from hushcount.trial.daemons import free_addresses
from mpc.parties.address import Address

#: Seconds each way.
DELAY = 0.05


class Proxies:
    """Loopback TCP proxies that hold all bytes for `delay` seconds, and never limit their rate."""

    def __init__(self):
        self.delay = 0.0
        self._servers, self._links = [], set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def in_front_of(self, port):
        server = self._wait(asyncio.start_server(partial(self._link, port), "127.0.0.1", 0))
        self._servers.append(server)
        return Address(*server.sockets[0].getsockname())

    def cut(self):
        """Close every connection, so that the next query must make its own."""
        self._wait(self._cut())

    def close(self):
        for server in self._servers:
            self._loop.call_soon_threadsafe(server.close)
        self.cut()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _wait(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _cut(self):
        for link in self._links:
            link.cancel()
        await asyncio.gather(*self._links, return_exceptions=True)

    async def _link(self, port, near_reader, near_writer):
        self._links.add(asyncio.current_task())
        writers = [near_writer]
        with suppress(OSError, asyncio.CancelledError):
            # The kernel has answered TCP's handshake at once. On a long link it takes a round trip.
            await asyncio.sleep(2 * self.delay)
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
            writers.append(far_writer)
            await asyncio.gather(
                self._carry(near_reader, far_writer), self._carry(far_reader, near_writer)
            )
        for writer in writers:
            writer.close()
        self._links.discard(asyncio.current_task())

    async def _carry(self, reader, writer):
        held = asyncio.Queue()

        async def take():
            with suppress(OSError):
                while data := await reader.read(1 << 20):
                    held.put_nowait((time.monotonic() + self.delay, data))
            held.put_nowait(None)

        async def give():
            while item := await held.get():
                await asyncio.sleep(item[0] - time.monotonic())
                if not writer.is_closing():
                    writer.write(item[1])
            writer.close()

        await asyncio.gather(take(), give())


@contextmanager
def _behind(proxies, sandbox):
    """A copy of the sandbox, in which each provider's public address is its proxy's."""
    with tempfile.TemporaryDirectory(prefix="hushcount-delay-") as scratch:

        def copied(folder):
            return Folder(shutil.copytree(folder.path, Path(scratch) / folder.path.name))

        analyst = copied(sandbox.analyst)
        providers = {name: copied(folder) for name, folder in sandbox.providers.items()}
        real = dict(zip(providers, free_addresses([None] * len(providers)), strict=True))
        parties = tuple(
            replace(party, address=proxies.in_front_of(real[party.name].port))
            if party.name in real
            else party
            for party in sandbox.federation.parties
        )
        federation = replace(sandbox.federation, parties=parties)
        for folder in (analyst, *providers.values()):
            enrolment.join(folder, federation)
        for name, folder in providers.items():
            policy = folder.policy_path.read_text()
            listen = f'[daemon]\nlisten = "{real[name]}"\n'
            folder.policy_path.write_text(policy.replace("[daemon]\n", listen))
        yield replace(sandbox, federation=federation, analyst=analyst, providers=providers)


def round_trips(sandbox, truth, runs, kind="tiny"):
    """Seconds for each route, on cold and warm connections, with the delay and without."""

    def timed(federation, route):
        answer = QUESTIONS[kind].answer(federation, sandbox.providers, truth, route=route)
        if answer["stopped_early"]:
            raise RuntimeError("the query stopped early, so some round trips were not counted")
        return answer["seconds"]

    def cold_then_warm(route, delay):
        proxies.cut()
        proxies.delay = delay
        time.sleep(0.1)  # for the daemons to notice
        with hushcount.connect(copy.analyst.path) as federation:
            seconds = {state: timed(federation, route) for state in ("cold", "warm")}
        return {"route": route, "delay": delay, **seconds}

    proxies = Proxies()
    try:
        with _behind(proxies, sandbox) as copy, harness.daemons_of(copy):
            cold_then_warm("direct", 0)
            cases = [(route, delay) for route in ("direct", "relay") for delay in (0, DELAY)]
            return {"delay": DELAY, "runs": [cold_then_warm(*case) for case in cases * runs]}
    finally:
        proxies.close()
