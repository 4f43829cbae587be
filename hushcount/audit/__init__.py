"""The security harness: tests the privacy promise against the installed product.

A *check* is a few *probes*. Each probe runs once on the product, where it must find nothing, and
once on each of its *twins*: the product with one safeguard taken out, where it must find the fault.
A twin is a patch that lasts for one probe, in this process. Only `hushcount audit` imports this
package, so nothing can switch one on in a daemon.

Probes work on real daemons (`site`, `analyst`), or on real sessions joined in memory (`query`).
"""
