"""One party of an OpenMined PSI cardinality. It runs in that peer's own environment.

    python openmined_party.py PROTOCOL RANK IDS.csv PORT PORT

Rank 0 is the client. The library has no transport, so its messages cross a loopback socket, and the
server encrypts its set while the client encrypts its own. It writes `result-RANK.json`.
"""

import json
import sys
import time
from multiprocessing.connection import Client, Listener
from pathlib import Path

import private_set_intersection.python as psi

FALSE_POSITIVES = 1e-9


def linked(rank, port):
    address = ("127.0.0.1", port)
    if rank == 1:
        with Listener(address) as listener:
            return listener.accept()
    deadline = time.monotonic() + 60
    while True:
        try:
            return Client(address)
        except ConnectionRefusedError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def client(link, ids):
    me = psi.client.CreateWithNewKey(reveal_intersection=False)
    link.send_bytes(str(len(ids)).encode())
    link.send_bytes(me.CreateRequest(ids).SerializeToString())
    setup, response = link.recv_bytes(), link.recv_bytes()
    count = me.GetIntersectionSize(
        psi.ServerSetup.FromString(setup), psi.Response.FromString(response)
    )
    return count, len(setup) + len(response)


def server(link, ids):
    me = psi.server.CreateWithNewKey(reveal_intersection=False)
    setup = me.CreateSetupMessage(FALSE_POSITIVES, int(link.recv_bytes()), ids)
    request = link.recv_bytes()
    link.send_bytes(setup.SerializeToString())
    link.send_bytes(me.ProcessRequest(psi.Request.FromString(request)).SerializeToString())
    return None, len(request)


def main(_protocol, rank, path, *ports):
    with linked(int(rank), int(ports[1])) as link:
        link.send_bytes(b"ready")
        link.recv_bytes()
        started = time.monotonic()
        ids = Path(path).read_text().split()[1:]
        count, received = (client, server)[int(rank)](link, ids)
        ended = time.monotonic()
    status = Path("/proc/self/status").read_text()
    result = {
        "started": started,
        "ended": ended,
        "count": count,
        "bytes": received,
        "peak": int(status.split("VmHWM:")[1].split()[0]) * 1024,
    }
    Path(f"result-{rank}.json").write_text(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
