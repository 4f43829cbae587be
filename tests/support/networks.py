"""Stand-ins for a name service and for what lies between two parties, all on loopback."""

import socket
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace

from mpc.parties.address import Address


def name_service(monkeypatch, hosts):
    """Only the system's look-up knows `hosts`, and it asks nobody else. Gives the names asked."""
    real, asked = socket.getaddrinfo, []

    def getaddrinfo(host, port, family=0, type=0, proto=0, flags=0):
        if not Address(host, port).ip:
            asked.append(host)
        flags |= socket.AI_NUMERICHOST
        numbers = hosts.get(host, [host])
        return [each for ip in numbers for each in real(ip, port, family, type, proto, flags)]

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    return asked


def rename(site, name, host):
    """Put another host on a provider's card. Gives its new address."""
    address = Address(host, site.federation.providers[name].address.port)
    parties = [
        replace(p, address=address) if p.name == name else p for p in site.federation.parties
    ]
    site.adopt(replace(site.federation, parties=tuple(parties)))
    return address


@contextmanager
def listening(address, serve):
    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=handle, args=server.accept()[:1], daemon=True).start()

    def handle(client):
        with client, suppress(OSError):
            serve(client)

    with socket.create_server((address.host, address.port)) as server:
        threading.Thread(target=accept, daemon=True).start()
        yield
        server.shutdown(socket.SHUT_RDWR)


def pass_through(client, address):
    def pump(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    with socket.create_connection((address.host, address.port)) as onward:
        threading.Thread(target=pump, args=(onward, client), daemon=True).start()
        pump(client, onward)
