"""Seeded formulas over the providers p00, p01, …, and what they mean."""

from mpc.query.tasks import Side


def random_formula(rng, fewest_sides=1):
    sides = []
    for place in range(rng.randint(fewest_sides, 4)):
        atoms = rng.randint(0, 3)
        implied = (tuple(rng.sample(range(atoms), 2)),) if atoms > 1 and rng.random() < 0.3 else ()
        sides.append(Side(f"p{place:02}", atoms, implied, rng.choice([1, 1, 3]), rng.randint(1, 2)))

    def masks(side):
        wishes = [rng.choice("+-..") for _ in range(side.atoms)]
        return tuple(sum(1 << at for at, w in enumerate(wishes) if w == sign) for sign in "+-")

    return tuple(sides), tuple(tuple(map(masks, sides)) for _ in range(rng.randint(1, 5)))


def possible(side):
    return [
        valuation
        for valuation in range(1 << side.atoms)
        if not any(valuation >> i & 1 and not valuation >> j & 1 for i, j in side.implications)
    ]


def holds(terms, valuations):
    return any(
        all(v & yes == yes and not v & no for (yes, no), v in zip(term, valuations, strict=True))
        for term in terms
    )
