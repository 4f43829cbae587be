"""A provider's policy, `provider.toml`: what it allows, to whom, and how the daemon runs."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime, timedelta
from importlib.resources import files
from typing import Annotated, Any, Literal, Self, TypeAlias, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from mpc.errors import InputError, printable, suggestion
from mpc.parties import documents
from mpc.parties.address import Address
from mpc.parties.federation import Federation
from mpc.privacy.noise import Cost
from mpc.query.engine_traits import ENGINE_NAMES, traits_of
from mpc.query.plan import MAX_EPSILON
from mpc.query.predicate import MAX_NODES
from mpc.query.schema import Schema
from mpc.query.terms import ROUTES, Terms
from providers.store.layout import StoreInfo

#: Format 2 adds `limits.alignment_megabytes`, and the engine `shares`.
POLICY_FORMAT = 2


def _address(text: str) -> str:
    return str(Address.parse(text))


def _among(choices: Iterable[str]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in choices:
            raise InputError(f"there is no '{printable(name)}'. {suggestion(name, choices)}")
        return name

    return AfterValidator(check)


Epsilon: TypeAlias = Annotated[float, Field(ge=0, le=MAX_EPSILON, allow_inf_nan=False)]
Delta: TypeAlias = Annotated[float, Field(ge=0, lt=1, allow_inf_nan=False)]
HostAndPort: TypeAlias = Annotated[str, AfterValidator(_address)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Allowance(_Section):
    epsilon: Epsilon | None = None
    delta: Delta | None = None


class Budget(_Section):
    epsilon: Epsilon = 10.0
    delta: Delta = 1e-6
    query_epsilon: Epsilon = 2.0
    query_delta: Delta = 1e-8
    analyst_epsilon: Epsilon | None = None
    analyst_delta: Delta | None = None
    renew: Literal["never", "day", "week", "month", "quarter", "year"] = "never"
    analysts: dict[str, Allowance] = {}

    @property
    def total(self) -> Cost:
        return Cost.of(self.epsilon, self.delta)

    def of(self, analyst: str) -> Cost:
        own = self.analysts.get(analyst, Allowance())
        return Cost.of(
            next(e for e in (own.epsilon, self.analyst_epsilon, self.epsilon) if e is not None),
            next(d for d in (own.delta, self.analyst_delta, self.delta) if d is not None),
        )

    def period_start(self, now: datetime) -> datetime | None:
        """When the budget was last renewed. Periods follow the calendar, in UTC."""
        day = now.replace(hour=0, minute=0, second=0, microsecond=0)
        return {
            "never": None,
            "day": day,
            "week": day - timedelta(days=day.weekday()),
            "month": day.replace(day=1),
            "quarter": day.replace(month=day.month - (day.month - 1) % 3, day=1),
            "year": day.replace(month=1, day=1),
        }[self.renew]


class Allow(_Section):
    analysts: list[str] | None = None
    columns: list[str] | None = None
    engines: Annotated[list[Annotated[str, _among(ENGINE_NAMES)]], Field(min_length=1)] | None = (
        None
    )
    routes: Annotated[list[Annotated[str, _among(ROUTES)]], Field(min_length=1)] = list(ROUTES)
    exact: bool = False


class Daemon(_Section):
    listen: HostAndPort | None = None
    metrics: HostAndPort | None = None
    threads: Annotated[int, Field(ge=1, le=1024)] | None = None


class Limits(_Section):
    queries: Annotated[int, Field(ge=1, le=1024)] = 64
    queries_per_analyst: Annotated[int, Field(ge=1, le=1024)] = 32
    queries_per_hour: Annotated[int, Field(ge=1)] = 10_000
    sample: Annotated[int, Field(ge=100)] = 50_000_000
    condition_parts: Annotated[int, Field(ge=1, le=MAX_NODES)] = MAX_NODES
    alignment_megabytes: Annotated[float, Field(ge=0, le=1e9, allow_inf_nan=False)] = 1000.0
    query_hours: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 24.0
    silence_seconds: Annotated[float, Field(ge=2, le=3600)] = 20.0


class Timing(_Section):
    usual_rows: Annotated[float, Field(ge=1, le=1e6)] = 2.0
    most_rows: Annotated[int, Field(ge=1, le=10**9)] = 10_000
    characters: Annotated[int, Field(ge=0, le=10**6)] = 200
    slowness: Annotated[float, Field(ge=1, le=1000)] = 1.0


class Cluster(_Section):
    scheduler: str
    authority: str | None = None
    certificate: str | None = None
    key: str | None = None

    @model_validator(mode="after")
    def _is_private(self) -> Self:
        scheme, _, place = self.scheduler.partition("://")
        given = [bool(path) for path in (self.authority, self.certificate, self.key)]
        if scheme not in ("tcp", "tls"):
            raise InputError("the scheduler must be tls://HOST:PORT, or tcp:// on loopback.")
        if not Address.parse(place).is_loopback and scheme == "tcp":
            raise InputError(
                "the cluster sees this provider's keys, so a scheduler on another machine "
                "must be tls://HOST:PORT."
            )
        if given != [scheme == "tls"] * 3:
            raise InputError("tls:// needs authority, certificate and key, and tcp:// takes none.")
        return self


class Policy(_Section):
    budget: Budget = Budget()
    allow: Allow = Allow()
    daemon: Daemon = Daemon()
    limits: Limits = Limits()
    timing: Timing = Timing()
    cluster: Cluster | None = None

    @classmethod
    def parse(cls, data: bytes) -> Policy:
        try:
            policy = cls.model_validate(documents.parse(data, POLICY_FORMAT))
        except ValidationError as error:
            raise InputError(_explained(error.errors()[0])) from None
        for name in policy.allow.engines or ():
            if not (traits_of(name).private or policy.allow.exact):
                raise InputError(
                    f"allow.engines lists {name}, which protects nothing, but allow.exact is false"
                )
        return policy

    def terms(self) -> Terms:
        allow = self.allow
        usual = [name for name in ENGINE_NAMES if allow.exact or traits_of(name).private]
        return Terms(
            self.budget.query_epsilon,
            self.budget.query_delta,
            tuple(allow.engines or usual),
            tuple(allow.routes),
            allow.exact,
            self.limits.sample,
            self.limits.condition_parts,
            self.limits.alignment_megabytes,
        )

    def admits(self, analyst: str) -> bool:
        return self.allow.analysts is None or analyst in self.allow.analysts

    def offered(self, info: StoreInfo) -> Schema:
        columns = dict(sorted(info.columns.items())) if info.keyed else info.columns
        if self.allow.columns is None:
            return {name: kind for name, kind in columns.items() if name not in info.unoffered}
        names = {name.casefold() for name in self.allow.columns}
        return {name: kind for name, kind in columns.items() if name.casefold() in names}

    def check_names(self, federation: Federation, columns: Schema) -> None:
        """A misspelt analyst would otherwise escape the limit that was meant for them."""
        folded = {name.casefold() for name in columns}
        for name in self.allow.columns or ():
            if name.casefold() not in folded:
                raise InputError(
                    f"the policy offers the column '{printable(name)}', which the loaded data "
                    f"does not have. {suggestion(name, columns)}"
                )
        for name in [*(self.allow.analysts or ()), *self.budget.analysts]:
            if name not in federation.analysts:
                raise InputError(
                    f"the policy names the analyst '{printable(name)}', who is not in the "
                    f"federation. {suggestion(name, federation.analysts)}"
                )


def policy_text(budget: float | None = None, exact: bool = False) -> str:
    """The commented policy file. A `budget` is also the most that one query may spend."""
    usual = Budget()
    return (
        files("providers")
        .joinpath("provider.toml")
        .read_text("utf-8")
        .format(
            format=POLICY_FORMAT,
            epsilon=usual.epsilon if budget is None else budget,
            query_epsilon=usual.query_epsilon if budget is None else budget,
            exact=str(exact).lower(),
        )
    )


def _explained(error: Any) -> str:
    place = [part for part in error["loc"] if isinstance(part, str)]
    key = printable(".".join(place))
    if error["type"] == "extra_forbidden":
        return f"there is no setting '{key}'. {suggestion('.'.join(place), _settings(Policy))}"
    if error["type"] == "value_error":
        return f"in {key}, {error['ctx']['error']}"
    if error["type"] == "missing":
        return f"{key} is missing"
    if error["type"] in ("model_type", "dict_type"):
        return f"{key} should be a table, written [{key}]"
    return f"{key} {error['msg'].removeprefix('Input ').removeprefix('List ')}"


def _settings(section: type[BaseModel], prefix: str = "") -> list[str]:
    names = []
    for name, field in section.model_fields.items():
        names.append(prefix + name)
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, _Section) and kind is not Allowance:
                names += _settings(kind, f"{prefix}{name}.")
    return names
