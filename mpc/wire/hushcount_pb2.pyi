from mpc.wire import predicate_pb2 as _predicate_pb2
from mpc.wire import shares_pb2 as _shares_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Ending(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    FINISHED: _ClassVar[Ending]
    INTERRUPTED: _ClassVar[Ending]
    FAILED: _ClassVar[Ending]
FINISHED: Ending
INTERRUPTED: Ending
FAILED: Ending

class Nothing(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Hello(_message.Message):
    __slots__ = ("version", "federation")
    VERSION_FIELD_NUMBER: _ClassVar[int]
    FEDERATION_FIELD_NUMBER: _ClassVar[int]
    version: int
    federation: bytes
    def __init__(self, version: _Optional[int] = ..., federation: _Optional[bytes] = ...) -> None: ...

class Description(_message.Message):
    __slots__ = ("columns", "path", "terms", "left", "release", "asked", "people_digest", "shares_version", "load", "alignments", "pace", "dictionary", "functions_version", "id_parts")
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    PATH_FIELD_NUMBER: _ClassVar[int]
    TERMS_FIELD_NUMBER: _ClassVar[int]
    LEFT_FIELD_NUMBER: _ClassVar[int]
    RELEASE_FIELD_NUMBER: _ClassVar[int]
    ASKED_FIELD_NUMBER: _ClassVar[int]
    PEOPLE_DIGEST_FIELD_NUMBER: _ClassVar[int]
    SHARES_VERSION_FIELD_NUMBER: _ClassVar[int]
    LOAD_FIELD_NUMBER: _ClassVar[int]
    ALIGNMENTS_FIELD_NUMBER: _ClassVar[int]
    PACE_FIELD_NUMBER: _ClassVar[int]
    DICTIONARY_FIELD_NUMBER: _ClassVar[int]
    FUNCTIONS_VERSION_FIELD_NUMBER: _ClassVar[int]
    ID_PARTS_FIELD_NUMBER: _ClassVar[int]
    columns: _containers.RepeatedCompositeFieldContainer[Column]
    path: str
    terms: Terms
    left: _containers.RepeatedCompositeFieldContainer[Stretch]
    release: str
    asked: _containers.RepeatedCompositeFieldContainer[Level]
    people_digest: bytes
    shares_version: int
    load: bytes
    alignments: _containers.RepeatedCompositeFieldContainer[_shares_pb2.HeldAlignment]
    pace: Pace
    dictionary: Dictionary
    functions_version: int
    id_parts: int
    def __init__(self, columns: _Optional[_Iterable[_Union[Column, _Mapping]]] = ..., path: _Optional[str] = ..., terms: _Optional[_Union[Terms, _Mapping]] = ..., left: _Optional[_Iterable[_Union[Stretch, _Mapping]]] = ..., release: _Optional[str] = ..., asked: _Optional[_Iterable[_Union[Level, _Mapping]]] = ..., people_digest: _Optional[bytes] = ..., shares_version: _Optional[int] = ..., load: _Optional[bytes] = ..., alignments: _Optional[_Iterable[_Union[_shares_pb2.HeldAlignment, _Mapping]]] = ..., pace: _Optional[_Union[Pace, _Mapping]] = ..., dictionary: _Optional[_Union[Dictionary, _Mapping]] = ..., functions_version: _Optional[int] = ..., id_parts: _Optional[int] = ...) -> None: ...

class Dictionary(_message.Message):
    __slots__ = ("entries", "rows_per_person")
    class Entry(_message.Message):
        __slots__ = ("column", "description", "has_values", "values", "range")
        COLUMN_FIELD_NUMBER: _ClassVar[int]
        DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
        HAS_VALUES_FIELD_NUMBER: _ClassVar[int]
        VALUES_FIELD_NUMBER: _ClassVar[int]
        RANGE_FIELD_NUMBER: _ClassVar[int]
        column: str
        description: str
        has_values: bool
        values: _containers.RepeatedCompositeFieldContainer[_predicate_pb2.Predicate.Value]
        range: _containers.RepeatedCompositeFieldContainer[_predicate_pb2.Predicate.Value]
        def __init__(self, column: _Optional[str] = ..., description: _Optional[str] = ..., has_values: bool = ..., values: _Optional[_Iterable[_Union[_predicate_pb2.Predicate.Value, _Mapping]]] = ..., range: _Optional[_Iterable[_Union[_predicate_pb2.Predicate.Value, _Mapping]]] = ...) -> None: ...
    ENTRIES_FIELD_NUMBER: _ClassVar[int]
    ROWS_PER_PERSON_FIELD_NUMBER: _ClassVar[int]
    entries: _containers.RepeatedCompositeFieldContainer[Dictionary.Entry]
    rows_per_person: int
    def __init__(self, entries: _Optional[_Iterable[_Union[Dictionary.Entry, _Mapping]]] = ..., rows_per_person: _Optional[int] = ...) -> None: ...

class Pace(_message.Message):
    __slots__ = ("cores", "multiplication", "slowness", "waits")
    CORES_FIELD_NUMBER: _ClassVar[int]
    MULTIPLICATION_FIELD_NUMBER: _ClassVar[int]
    SLOWNESS_FIELD_NUMBER: _ClassVar[int]
    WAITS_FIELD_NUMBER: _ClassVar[int]
    cores: int
    multiplication: float
    slowness: float
    waits: _containers.RepeatedCompositeFieldContainer[Wait]
    def __init__(self, cores: _Optional[int] = ..., multiplication: _Optional[float] = ..., slowness: _Optional[float] = ..., waits: _Optional[_Iterable[_Union[Wait, _Mapping]]] = ...) -> None: ...

class Wait(_message.Message):
    __slots__ = ("work", "each_read", "each_person")
    WORK_FIELD_NUMBER: _ClassVar[int]
    EACH_READ_FIELD_NUMBER: _ClassVar[int]
    EACH_PERSON_FIELD_NUMBER: _ClassVar[int]
    work: str
    each_read: float
    each_person: float
    def __init__(self, work: _Optional[str] = ..., each_read: _Optional[float] = ..., each_person: _Optional[float] = ...) -> None: ...

class Column(_message.Message):
    __slots__ = ("name", "type")
    NAME_FIELD_NUMBER: _ClassVar[int]
    TYPE_FIELD_NUMBER: _ClassVar[int]
    name: str
    type: str
    def __init__(self, name: _Optional[str] = ..., type: _Optional[str] = ...) -> None: ...

class Terms(_message.Message):
    __slots__ = ("query_cap", "engines", "routes", "exact", "largest_sample", "condition_parts", "alignment_megabytes")
    QUERY_CAP_FIELD_NUMBER: _ClassVar[int]
    ENGINES_FIELD_NUMBER: _ClassVar[int]
    ROUTES_FIELD_NUMBER: _ClassVar[int]
    EXACT_FIELD_NUMBER: _ClassVar[int]
    LARGEST_SAMPLE_FIELD_NUMBER: _ClassVar[int]
    CONDITION_PARTS_FIELD_NUMBER: _ClassVar[int]
    ALIGNMENT_MEGABYTES_FIELD_NUMBER: _ClassVar[int]
    query_cap: Amount
    engines: _containers.RepeatedScalarFieldContainer[str]
    routes: _containers.RepeatedScalarFieldContainer[str]
    exact: bool
    largest_sample: int
    condition_parts: int
    alignment_megabytes: float
    def __init__(self, query_cap: _Optional[_Union[Amount, _Mapping]] = ..., engines: _Optional[_Iterable[str]] = ..., routes: _Optional[_Iterable[str]] = ..., exact: bool = ..., largest_sample: _Optional[int] = ..., condition_parts: _Optional[int] = ..., alignment_megabytes: _Optional[float] = ...) -> None: ...

class Amount(_message.Message):
    __slots__ = ("epsilon", "delta")
    EPSILON_FIELD_NUMBER: _ClassVar[int]
    DELTA_FIELD_NUMBER: _ClassVar[int]
    epsilon: float
    delta: float
    def __init__(self, epsilon: _Optional[float] = ..., delta: _Optional[float] = ...) -> None: ...

class Stretch(_message.Message):
    __slots__ = ("start", "left")
    START_FIELD_NUMBER: _ClassVar[int]
    LEFT_FIELD_NUMBER: _ClassVar[int]
    start: int
    left: Amount
    def __init__(self, start: _Optional[int] = ..., left: _Optional[_Union[Amount, _Mapping]] = ...) -> None: ...

class Level(_message.Message):
    __slots__ = ("start", "epsilon")
    START_FIELD_NUMBER: _ClassVar[int]
    EPSILON_FIELD_NUMBER: _ClassVar[int]
    start: int
    epsilon: float
    def __init__(self, start: _Optional[int] = ..., epsilon: _Optional[float] = ...) -> None: ...

class Request(_message.Message):
    __slots__ = ("open", "roster", "census", "step", "parcel", "heartbeat", "close", "run", "release", "ending")
    OPEN_FIELD_NUMBER: _ClassVar[int]
    ROSTER_FIELD_NUMBER: _ClassVar[int]
    CENSUS_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    PARCEL_FIELD_NUMBER: _ClassVar[int]
    HEARTBEAT_FIELD_NUMBER: _ClassVar[int]
    CLOSE_FIELD_NUMBER: _ClassVar[int]
    RUN_FIELD_NUMBER: _ClassVar[int]
    RELEASE_FIELD_NUMBER: _ClassVar[int]
    ENDING_FIELD_NUMBER: _ClassVar[int]
    open: Open
    roster: Roster
    census: Endorsements
    step: Step
    parcel: Parcel
    heartbeat: Nothing
    close: Nothing
    run: Endorsements
    release: Nothing
    ending: Ending
    def __init__(self, open: _Optional[_Union[Open, _Mapping]] = ..., roster: _Optional[_Union[Roster, _Mapping]] = ..., census: _Optional[_Union[Endorsements, _Mapping]] = ..., step: _Optional[_Union[Step, _Mapping]] = ..., parcel: _Optional[_Union[Parcel, _Mapping]] = ..., heartbeat: _Optional[_Union[Nothing, _Mapping]] = ..., close: _Optional[_Union[Nothing, _Mapping]] = ..., run: _Optional[_Union[Endorsements, _Mapping]] = ..., release: _Optional[_Union[Nothing, _Mapping]] = ..., ending: _Optional[_Union[Ending, str]] = ...) -> None: ...

class Reply(_message.Message):
    __slots__ = ("offer", "endorsement", "census", "report", "parcel", "progress", "closed", "aligned", "found", "computed", "figures")
    OFFER_FIELD_NUMBER: _ClassVar[int]
    ENDORSEMENT_FIELD_NUMBER: _ClassVar[int]
    CENSUS_FIELD_NUMBER: _ClassVar[int]
    REPORT_FIELD_NUMBER: _ClassVar[int]
    PARCEL_FIELD_NUMBER: _ClassVar[int]
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    CLOSED_FIELD_NUMBER: _ClassVar[int]
    ALIGNED_FIELD_NUMBER: _ClassVar[int]
    FOUND_FIELD_NUMBER: _ClassVar[int]
    COMPUTED_FIELD_NUMBER: _ClassVar[int]
    FIGURES_FIELD_NUMBER: _ClassVar[int]
    offer: Offer
    endorsement: bytes
    census: Census
    report: Report
    parcel: Parcel
    progress: int
    closed: Bill
    aligned: _shares_pb2.HeldAlignment
    found: _shares_pb2.FoundValues
    computed: Nothing
    figures: _shares_pb2.Figures
    def __init__(self, offer: _Optional[_Union[Offer, _Mapping]] = ..., endorsement: _Optional[bytes] = ..., census: _Optional[_Union[Census, _Mapping]] = ..., report: _Optional[_Union[Report, _Mapping]] = ..., parcel: _Optional[_Union[Parcel, _Mapping]] = ..., progress: _Optional[int] = ..., closed: _Optional[_Union[Bill, _Mapping]] = ..., aligned: _Optional[_Union[_shares_pb2.HeldAlignment, _Mapping]] = ..., found: _Optional[_Union[_shares_pb2.FoundValues, _Mapping]] = ..., computed: _Optional[_Union[Nothing, _Mapping]] = ..., figures: _Optional[_Union[_shares_pb2.Figures, _Mapping]] = ...) -> None: ...

class Open(_message.Message):
    __slots__ = ("hello", "plan", "predicate", "route", "people_digest", "table", "values", "load", "follows")
    HELLO_FIELD_NUMBER: _ClassVar[int]
    PLAN_FIELD_NUMBER: _ClassVar[int]
    PREDICATE_FIELD_NUMBER: _ClassVar[int]
    ROUTE_FIELD_NUMBER: _ClassVar[int]
    PEOPLE_DIGEST_FIELD_NUMBER: _ClassVar[int]
    TABLE_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    LOAD_FIELD_NUMBER: _ClassVar[int]
    FOLLOWS_FIELD_NUMBER: _ClassVar[int]
    hello: Hello
    plan: Plan
    predicate: _predicate_pb2.Predicate
    route: str
    people_digest: bytes
    table: _shares_pb2.TableRequest
    values: _shares_pb2.ValuesRequest
    load: bytes
    follows: bytes
    def __init__(self, hello: _Optional[_Union[Hello, _Mapping]] = ..., plan: _Optional[_Union[Plan, _Mapping]] = ..., predicate: _Optional[_Union[_predicate_pb2.Predicate, _Mapping]] = ..., route: _Optional[str] = ..., people_digest: _Optional[bytes] = ..., table: _Optional[_Union[_shares_pb2.TableRequest, _Mapping]] = ..., values: _Optional[_Union[_shares_pb2.ValuesRequest, _Mapping]] = ..., load: _Optional[bytes] = ..., follows: _Optional[bytes] = ...) -> None: ...

class Plan(_message.Message):
    __slots__ = ("query_id", "providers", "engine", "window_start", "window_width_less_one", "epsilon", "delta", "no_noise", "key_bits", "parallel", "task")
    QUERY_ID_FIELD_NUMBER: _ClassVar[int]
    PROVIDERS_FIELD_NUMBER: _ClassVar[int]
    ENGINE_FIELD_NUMBER: _ClassVar[int]
    WINDOW_START_FIELD_NUMBER: _ClassVar[int]
    WINDOW_WIDTH_LESS_ONE_FIELD_NUMBER: _ClassVar[int]
    EPSILON_FIELD_NUMBER: _ClassVar[int]
    DELTA_FIELD_NUMBER: _ClassVar[int]
    NO_NOISE_FIELD_NUMBER: _ClassVar[int]
    KEY_BITS_FIELD_NUMBER: _ClassVar[int]
    PARALLEL_FIELD_NUMBER: _ClassVar[int]
    TASK_FIELD_NUMBER: _ClassVar[int]
    query_id: bytes
    providers: _containers.RepeatedScalarFieldContainer[str]
    engine: str
    window_start: int
    window_width_less_one: int
    epsilon: float
    delta: float
    no_noise: bool
    key_bits: int
    parallel: bool
    task: _shares_pb2.Task
    def __init__(self, query_id: _Optional[bytes] = ..., providers: _Optional[_Iterable[str]] = ..., engine: _Optional[str] = ..., window_start: _Optional[int] = ..., window_width_less_one: _Optional[int] = ..., epsilon: _Optional[float] = ..., delta: _Optional[float] = ..., no_noise: bool = ..., key_bits: _Optional[int] = ..., parallel: bool = ..., task: _Optional[_Union[_shares_pb2.Task, _Mapping]] = ...) -> None: ...

class Offer(_message.Message):
    __slots__ = ("key", "signature")
    KEY_FIELD_NUMBER: _ClassVar[int]
    SIGNATURE_FIELD_NUMBER: _ClassVar[int]
    key: bytes
    signature: bytes
    def __init__(self, key: _Optional[bytes] = ..., signature: _Optional[bytes] = ...) -> None: ...

class Roster(_message.Message):
    __slots__ = ("offers",)
    OFFERS_FIELD_NUMBER: _ClassVar[int]
    offers: _containers.RepeatedCompositeFieldContainer[Offer]
    def __init__(self, offers: _Optional[_Iterable[_Union[Offer, _Mapping]]] = ...) -> None: ...

class Endorsements(_message.Message):
    __slots__ = ("signatures",)
    SIGNATURES_FIELD_NUMBER: _ClassVar[int]
    signatures: _containers.RepeatedScalarFieldContainer[bytes]
    def __init__(self, signatures: _Optional[_Iterable[bytes]] = ...) -> None: ...

class Census(_message.Message):
    __slots__ = ("matches", "misses")
    MATCHES_FIELD_NUMBER: _ClassVar[int]
    MISSES_FIELD_NUMBER: _ClassVar[int]
    matches: int
    misses: int
    def __init__(self, matches: _Optional[int] = ..., misses: _Optional[int] = ...) -> None: ...

class Step(_message.Message):
    __slots__ = ("members",)
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    members: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, members: _Optional[_Iterable[str]] = ...) -> None: ...

class Report(_message.Message):
    __slots__ = ("count",)
    COUNT_FIELD_NUMBER: _ClassVar[int]
    count: int
    def __init__(self, count: _Optional[int] = ...) -> None: ...

class Parcel(_message.Message):
    __slots__ = ("sender", "recipient", "members", "last", "body")
    SENDER_FIELD_NUMBER: _ClassVar[int]
    RECIPIENT_FIELD_NUMBER: _ClassVar[int]
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    LAST_FIELD_NUMBER: _ClassVar[int]
    BODY_FIELD_NUMBER: _ClassVar[int]
    sender: str
    recipient: str
    members: _containers.RepeatedScalarFieldContainer[str]
    last: bool
    body: bytes
    def __init__(self, sender: _Optional[str] = ..., recipient: _Optional[str] = ..., members: _Optional[_Iterable[str]] = ..., last: bool = ..., body: _Optional[bytes] = ...) -> None: ...

class Bill(_message.Message):
    __slots__ = ("charged", "left", "peer_bytes")
    CHARGED_FIELD_NUMBER: _ClassVar[int]
    LEFT_FIELD_NUMBER: _ClassVar[int]
    PEER_BYTES_FIELD_NUMBER: _ClassVar[int]
    charged: Amount
    left: Amount
    peer_bytes: int
    def __init__(self, charged: _Optional[_Union[Amount, _Mapping]] = ..., left: _Optional[_Union[Amount, _Mapping]] = ..., peer_bytes: _Optional[int] = ...) -> None: ...
