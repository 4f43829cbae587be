"""A host and a port."""

from __future__ import annotations

import ipaddress
import re
from dataclasses import dataclass

from mpc.errors import InputError, printable

_FORM = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9_][A-Za-z0-9_.-]{0,252})):([0-9]{1,5})")


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Address:
        if (found := _FORM.fullmatch(text)) and 0 < int(found[3]) < 65536:
            address = cls(found[1] or found[2], int(found[3]))
            if not found[1] or (address.ip and address.ip.version == 6):
                return address
        raise InputError(
            f"'{printable(text)}' is not an address. Write HOST:PORT, such as "
            "counts.example.org:7400 or [::1]:7400."
        )

    @property
    def ip(self) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
        try:
            return ipaddress.ip_address(self.host)
        except ValueError:
            return None

    @property
    def is_loopback(self) -> bool:
        return self.ip.is_loopback if self.ip else self.host == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
