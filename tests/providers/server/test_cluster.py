"""A provider whose arithmetic runs on a real Dask scheduler and two worker processes."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime

import pytest
from distributed import Client, Security, WorkerPlugin

import hushcount
from hushcount.trial.daemons import free_addresses
from mpc.errors import InputError
from mpc.parties.identity import Identity
from providers.policy import Policy
from tests.support.sites import GENEROUS, all_of, command, eventually, numbered

EXACT = {"no_noise": True, "error": 0}


@contextmanager
def dask_process(folder, *arguments, **options):
    line = [sys.executable, "-m", "dask", *map(str, arguments), "--no-dashboard"]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(line, cwd=folder, stdout=quiet, stderr=quiet, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def cluster(tmp_path):
    """Over TLS. Gives the policy's section, the workers, and a client to watch them with."""
    identity = Identity.generate("dask", datetime.now(UTC), 1)
    pem, key = tmp_path / "dask.pem", tmp_path / "dask.key"
    pem.write_bytes(identity.certificate.pem)
    key.write_bytes(identity.key_pem)
    (address,) = free_addresses([None])
    url = f"tls://{address}"
    shared = ["--tls-ca-file", pem, "--tls-cert", pem, "--tls-key", key, "--protocol", "tls"]
    shared += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        stack.enter_context(dask_process(tmp_path, "scheduler", "--port", address.port, *shared))
        worker = ["worker", url, "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path]
        workers = [stack.enter_context(dask_process(tmp_path, *worker, *shared)) for _ in range(2)]
        security = Security(
            tls_ca_file=str(pem),
            tls_client_cert=str(pem),
            tls_client_key=str(key),
            require_encryption=True,
        )
        client = stack.enter_context(
            Client(url, security=security, timeout=90, set_as_default=False)
        )
        client.wait_for_workers(2, timeout=90)
        section = f'[cluster]\nscheduler = "{url}"\n'
        yield (
            f'{section}authority = "{pem}"\ncertificate = "{pem}"\nkey = "{key}"\n',
            workers,
            client,
        )


def tasks_run(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def test_a_cluster_gives_the_same_counts_and_survives_a_lost_worker(make_site, cluster, tmp_path):
    section, workers, client = cluster
    site = make_site({"a": [], "b": numbered(10)}, policy=GENEROUS, population=70_000)
    site.set_policy("a", GENEROUS + section)
    table = tmp_path / "a.csv"
    table.write_text("id,x\n" + "".join(f"P{i},{i}\n" for i in range(60_000)))

    assert command("load", table, "--id", "id", "--dir", site.folders["a"].path).returncode == 0
    at_load = sum(tasks_run(client).values())
    assert at_load > 0

    federation = site.spawn("a").host("b").connect()
    assert federation.count("a.x < 7 AND b.x = 1", engine="paillier", **EXACT).estimate == 7
    assert sum(tasks_run(client).values()) > at_load

    before = sum(tasks_run(client).values())
    assert federation.count("a.x < 7 AND b.x = 1", engine="shares", **EXACT).estimate == 7
    assert sum(tasks_run(client).values()) > before

    def die_in_the_next_task(doomed):
        class Doom(WorkerPlugin):
            def transition(self, key, start, finish, **_):
                if finish == "executing" and os.getpid() == doomed:
                    os.kill(doomed, signal.SIGKILL)

        return Doom()

    client.register_plugin(die_in_the_next_task(workers[0].pid))
    # Enough batches at a for both workers to get some.
    site.load("b", numbered(range(55_000, 65_000)))
    answer = federation.count("a.x >= 30000 AND b.x = 1", **EXACT)
    assert answer.estimate == 5_000
    assert workers[0].wait(10) == -signal.SIGKILL

    workers[1].kill()
    eventually(lambda: not client.nthreads())
    with pytest.raises(
        hushcount.UnavailableError, match="a failed: its Dask cluster has no workers"
    ):
        federation.count(all_of("ab"))
    assert site.spent("a") == site.spent("b") == 0


@pytest.mark.parametrize(
    ("role", "package", "fault"),
    [
        ("scheduler", "raise ModuleNotFoundError('mpc')", "cannot import hushcount"),
        ("worker", "RELEASE = '0.0.7'", "runs hushcount 0.0.7"),
    ],
    ids=["scheduler", "worker"],
)
def test_whichever_lacks_this_release_is_named(make_site, tmp_path, role, package, fault):
    (other := tmp_path / "other").mkdir()
    (other / "mpc.py").write_text(package)
    (address,) = free_addresses([None])
    url = f"tcp://{address}"
    shared = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
    arguments = {
        "scheduler": ["--port", address.port],
        "worker": [url, "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path],
    }
    site = make_site({"a": numbered(3)}, policy=f'[cluster]\nscheduler = "{url}"')
    with ExitStack() as stack:
        for each, own in arguments.items():
            env = {**os.environ, "PYTHONPATH": str(other)} if each == role else None
            stack.enter_context(dask_process(tmp_path, each, *own, *shared, env=env))
        client = stack.enter_context(Client(url, timeout=90, set_as_default=False))
        client.wait_for_workers(1, timeout=90)
        words = f"has a {role} that {fault}. .* restart that {role}"
        with pytest.raises(hushcount.UnavailableError, match=words):
            site.host("a")


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ('scheduler = "tcp://dask.example.org:8786"', "must be tls://"),
        ('scheduler = "dask.example.org:8786"', "must be tls://"),
        ('scheduler = "tcp://127.0.0.1.example.org:8786"', "must be tls://"),
        ('scheduler = "tls://dask.example.org:8786"', "needs authority, certificate and key"),
        ('key = "k.pem"', "cluster.scheduler is missing"),
    ],
)
def test_a_scheduler_elsewhere_needs_tls(section, words):
    with pytest.raises(InputError, match=words):
        Policy.parse(f"format = 1\n[cluster]\n{section}".encode())


def test_a_scheduler_on_loopback_does_not():
    policy = Policy.parse(b'format = 1\n[cluster]\nscheduler = "tcp://127.0.0.1:8786"')
    assert policy.cluster.scheduler == "tcp://127.0.0.1:8786"
