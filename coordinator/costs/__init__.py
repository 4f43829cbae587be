"""How long a query would take, from what its providers say of their pace."""
