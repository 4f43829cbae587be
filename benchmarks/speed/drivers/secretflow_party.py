"""One party of a SecretFlow PSI. It runs in that peer's own environment, in a scratch folder.

    python secretflow_party.py PROTOCOL RANK IDS.csv PORT...

It writes `result-RANK.json`. The time starts once every party has linked up.
"""

import json
import socket
import struct
import sys
import time
from contextlib import suppress
from pathlib import Path

from spu import libspu, psi

#: Where `tcpi_bytes_received` stands in Linux's `struct tcp_info`.
BYTES_RECEIVED = struct.Struct("128xQ")


def bytes_received():
    """Over this process's own TCP connections. The library's Python side keeps no count."""
    total = 0
    for entry in list(Path("/proc/self/fd").iterdir()):
        with suppress(OSError), socket.fromfd(int(entry.name), socket.AF_INET, 1) as connection:
            info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, BYTES_RECEIVED.size)
            total += BYTES_RECEIVED.unpack(info)[0]
    return total


def linked(rank, ports):
    description = libspu.link.Desc()
    description.id = "benchmark"
    description.recv_timeout_ms = 600_000
    description.connect_retry_interval_ms = 50
    description.connect_retry_times = 1200
    for party, port in enumerate(ports):
        description.add_party(f"p{party}", f"127.0.0.1:{port}")
    return libspu.link.create_brpc(description, rank)


def main(protocol, rank, ids, *ports):
    logs = libspu.logging.LogOptions()
    logs.enable_console_logger = False
    logs.system_log_path = f"party-{rank}.log"
    logs.trace_log_path = ""
    libspu.logging.setup_logging(logs)
    config = psi.PsiExecuteConfig(
        protocol_conf=psi.PsiProtocolConfig(
            protocol=psi.parse_protocol(f"PROTOCOL_{protocol}"),
            receiver_rank=0,
            broadcast_result=False,
            ecdh_params=psi.EcdhParams(curve=psi.EllipticCurveType.CURVE_25519),
        ),
        input_params=psi.InputParams(path=ids, selected_keys=["id"], keys_unique=True),
        output_params=psi.OutputParams(
            path=str(Path.cwd() / f"common-{rank}.csv"), disable_alignment=True
        ),
    )
    link = linked(int(rank), ports)
    link.barrier()
    started = time.monotonic()
    report = psi.psi_execute(config, link)
    ended = time.monotonic()
    received = bytes_received()
    link.barrier()
    link.stop_link()
    status = Path("/proc/self/status").read_text()
    result = {
        "started": started,
        "ended": ended,
        "count": report.intersection_count,
        "bytes": received,
        "peak": int(status.split("VmHWM:")[1].split()[0]) * 1024,
    }
    Path(f"result-{rank}.json").write_text(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
