"""What providers and the coordinator share: the protocol, with no sockets, files or clocks.

`mpc.net` is the one exception: both sides dial a provider in the same way.
"""

RELEASE = "0.3.0"
