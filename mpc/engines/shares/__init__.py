"""The shares engine: a whole table in one query, from people who are lined up once.

`alignment` gives each person one slot at every provider. `diagram` and `passes` work out from the
plan what is multiplied, and how much noise it needs. `product` multiplies, by oblivious transfer.
docs/tables.md has the rounds, and why they are private.
"""

#: Providers say which they run. A change to any message's bytes or meaning needs a new one.
SHARES_VERSION = 1
