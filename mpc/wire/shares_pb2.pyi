from mpc.wire import predicate_pb2 as _predicate_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Task(_message.Message):
    __slots__ = ("table", "align", "values")
    class Table(_message.Message):
        __slots__ = ("sides", "terms", "measures", "pieces", "level", "people_digest")
        SIDES_FIELD_NUMBER: _ClassVar[int]
        TERMS_FIELD_NUMBER: _ClassVar[int]
        MEASURES_FIELD_NUMBER: _ClassVar[int]
        PIECES_FIELD_NUMBER: _ClassVar[int]
        LEVEL_FIELD_NUMBER: _ClassVar[int]
        PEOPLE_DIGEST_FIELD_NUMBER: _ClassVar[int]
        sides: _containers.RepeatedCompositeFieldContainer[Task.Side]
        terms: _containers.RepeatedCompositeFieldContainer[Task.Term]
        measures: _containers.RepeatedCompositeFieldContainer[Task.Measure]
        pieces: _containers.RepeatedCompositeFieldContainer[Task.Piece]
        level: int
        people_digest: bytes
        def __init__(self, sides: _Optional[_Iterable[_Union[Task.Side, _Mapping]]] = ..., terms: _Optional[_Iterable[_Union[Task.Term, _Mapping]]] = ..., measures: _Optional[_Iterable[_Union[Task.Measure, _Mapping]]] = ..., pieces: _Optional[_Iterable[_Union[Task.Piece, _Mapping]]] = ..., level: _Optional[int] = ..., people_digest: _Optional[bytes] = ...) -> None: ...
    class Side(_message.Message):
        __slots__ = ("name", "atoms", "implications", "groups", "rows")
        NAME_FIELD_NUMBER: _ClassVar[int]
        ATOMS_FIELD_NUMBER: _ClassVar[int]
        IMPLICATIONS_FIELD_NUMBER: _ClassVar[int]
        GROUPS_FIELD_NUMBER: _ClassVar[int]
        ROWS_FIELD_NUMBER: _ClassVar[int]
        name: str
        atoms: int
        implications: _containers.RepeatedCompositeFieldContainer[Task.Implication]
        groups: int
        rows: int
        def __init__(self, name: _Optional[str] = ..., atoms: _Optional[int] = ..., implications: _Optional[_Iterable[_Union[Task.Implication, _Mapping]]] = ..., groups: _Optional[int] = ..., rows: _Optional[int] = ...) -> None: ...
    class Implication(_message.Message):
        __slots__ = ("stronger", "weaker")
        STRONGER_FIELD_NUMBER: _ClassVar[int]
        WEAKER_FIELD_NUMBER: _ClassVar[int]
        stronger: int
        weaker: int
        def __init__(self, stronger: _Optional[int] = ..., weaker: _Optional[int] = ...) -> None: ...
    class Term(_message.Message):
        __slots__ = ("wanted", "barred")
        WANTED_FIELD_NUMBER: _ClassVar[int]
        BARRED_FIELD_NUMBER: _ClassVar[int]
        wanted: _containers.RepeatedScalarFieldContainer[int]
        barred: _containers.RepeatedScalarFieldContainer[int]
        def __init__(self, wanted: _Optional[_Iterable[int]] = ..., barred: _Optional[_Iterable[int]] = ...) -> None: ...
    class Measure(_message.Message):
        __slots__ = ("kind", "provider", "low", "high")
        KIND_FIELD_NUMBER: _ClassVar[int]
        PROVIDER_FIELD_NUMBER: _ClassVar[int]
        LOW_FIELD_NUMBER: _ClassVar[int]
        HIGH_FIELD_NUMBER: _ClassVar[int]
        kind: str
        provider: str
        low: int
        high: int
        def __init__(self, kind: _Optional[str] = ..., provider: _Optional[str] = ..., low: _Optional[int] = ..., high: _Optional[int] = ...) -> None: ...
    class Piece(_message.Message):
        __slots__ = ("alignment", "first", "last")
        ALIGNMENT_FIELD_NUMBER: _ClassVar[int]
        FIRST_FIELD_NUMBER: _ClassVar[int]
        LAST_FIELD_NUMBER: _ClassVar[int]
        alignment: bytes
        first: int
        last: int
        def __init__(self, alignment: _Optional[bytes] = ..., first: _Optional[int] = ..., last: _Optional[int] = ...) -> None: ...
    class Align(_message.Message):
        __slots__ = ("order", "level")
        ORDER_FIELD_NUMBER: _ClassVar[int]
        LEVEL_FIELD_NUMBER: _ClassVar[int]
        order: _containers.RepeatedScalarFieldContainer[str]
        level: int
        def __init__(self, order: _Optional[_Iterable[str]] = ..., level: _Optional[int] = ...) -> None: ...
    class Values(_message.Message):
        __slots__ = ("order",)
        ORDER_FIELD_NUMBER: _ClassVar[int]
        order: _containers.RepeatedScalarFieldContainer[str]
        def __init__(self, order: _Optional[_Iterable[str]] = ...) -> None: ...
    TABLE_FIELD_NUMBER: _ClassVar[int]
    ALIGN_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    table: Task.Table
    align: Task.Align
    values: Task.Values
    def __init__(self, table: _Optional[_Union[Task.Table, _Mapping]] = ..., align: _Optional[_Union[Task.Align, _Mapping]] = ..., values: _Optional[_Union[Task.Values, _Mapping]] = ...) -> None: ...

class TableRequest(_message.Message):
    __slots__ = ("conditions", "atoms", "groupings", "amounts", "outer")
    class Atom(_message.Message):
        __slots__ = ("conditions", "of_person")
        CONDITIONS_FIELD_NUMBER: _ClassVar[int]
        OF_PERSON_FIELD_NUMBER: _ClassVar[int]
        conditions: _containers.RepeatedScalarFieldContainer[int]
        of_person: bool
        def __init__(self, conditions: _Optional[_Iterable[int]] = ..., of_person: bool = ...) -> None: ...
    class Grouping(_message.Message):
        __slots__ = ("column", "keys", "has_null", "has_other", "conditions", "groups", "expression")
        COLUMN_FIELD_NUMBER: _ClassVar[int]
        KEYS_FIELD_NUMBER: _ClassVar[int]
        HAS_NULL_FIELD_NUMBER: _ClassVar[int]
        HAS_OTHER_FIELD_NUMBER: _ClassVar[int]
        CONDITIONS_FIELD_NUMBER: _ClassVar[int]
        GROUPS_FIELD_NUMBER: _ClassVar[int]
        EXPRESSION_FIELD_NUMBER: _ClassVar[int]
        column: str
        keys: _containers.RepeatedCompositeFieldContainer[_predicate_pb2.Predicate.Value]
        has_null: bool
        has_other: bool
        conditions: _containers.RepeatedScalarFieldContainer[int]
        groups: _containers.RepeatedScalarFieldContainer[int]
        expression: _predicate_pb2.Predicate.Expression
        def __init__(self, column: _Optional[str] = ..., keys: _Optional[_Iterable[_Union[_predicate_pb2.Predicate.Value, _Mapping]]] = ..., has_null: bool = ..., has_other: bool = ..., conditions: _Optional[_Iterable[int]] = ..., groups: _Optional[_Iterable[int]] = ..., expression: _Optional[_Union[_predicate_pb2.Predicate.Expression, _Mapping]] = ...) -> None: ...
    class Amount(_message.Message):
        __slots__ = ("column", "decimals", "conditions", "amounts", "expression", "filter")
        COLUMN_FIELD_NUMBER: _ClassVar[int]
        DECIMALS_FIELD_NUMBER: _ClassVar[int]
        CONDITIONS_FIELD_NUMBER: _ClassVar[int]
        AMOUNTS_FIELD_NUMBER: _ClassVar[int]
        EXPRESSION_FIELD_NUMBER: _ClassVar[int]
        FILTER_FIELD_NUMBER: _ClassVar[int]
        column: str
        decimals: int
        conditions: _containers.RepeatedScalarFieldContainer[int]
        amounts: _containers.RepeatedCompositeFieldContainer[TableRequest.Constant]
        expression: _predicate_pb2.Predicate.Expression
        filter: int
        def __init__(self, column: _Optional[str] = ..., decimals: _Optional[int] = ..., conditions: _Optional[_Iterable[int]] = ..., amounts: _Optional[_Iterable[_Union[TableRequest.Constant, _Mapping]]] = ..., expression: _Optional[_Union[_predicate_pb2.Predicate.Expression, _Mapping]] = ..., filter: _Optional[int] = ...) -> None: ...
    class Constant(_message.Message):
        __slots__ = ("value",)
        VALUE_FIELD_NUMBER: _ClassVar[int]
        value: int
        def __init__(self, value: _Optional[int] = ...) -> None: ...
    CONDITIONS_FIELD_NUMBER: _ClassVar[int]
    ATOMS_FIELD_NUMBER: _ClassVar[int]
    GROUPINGS_FIELD_NUMBER: _ClassVar[int]
    AMOUNTS_FIELD_NUMBER: _ClassVar[int]
    OUTER_FIELD_NUMBER: _ClassVar[int]
    conditions: _containers.RepeatedCompositeFieldContainer[_predicate_pb2.Predicate]
    atoms: _containers.RepeatedCompositeFieldContainer[TableRequest.Atom]
    groupings: _containers.RepeatedCompositeFieldContainer[TableRequest.Grouping]
    amounts: _containers.RepeatedCompositeFieldContainer[TableRequest.Amount]
    outer: int
    def __init__(self, conditions: _Optional[_Iterable[_Union[_predicate_pb2.Predicate, _Mapping]]] = ..., atoms: _Optional[_Iterable[_Union[TableRequest.Atom, _Mapping]]] = ..., groupings: _Optional[_Iterable[_Union[TableRequest.Grouping, _Mapping]]] = ..., amounts: _Optional[_Iterable[_Union[TableRequest.Amount, _Mapping]]] = ..., outer: _Optional[int] = ...) -> None: ...

class ValuesRequest(_message.Message):
    __slots__ = ("columns", "rows", "expressions")
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    EXPRESSIONS_FIELD_NUMBER: _ClassVar[int]
    columns: _containers.RepeatedScalarFieldContainer[str]
    rows: int
    expressions: _containers.RepeatedCompositeFieldContainer[_predicate_pb2.Predicate.Expression]
    def __init__(self, columns: _Optional[_Iterable[str]] = ..., rows: _Optional[int] = ..., expressions: _Optional[_Iterable[_Union[_predicate_pb2.Predicate.Expression, _Mapping]]] = ...) -> None: ...

class HeldAlignment(_message.Message):
    __slots__ = ("name", "providers", "first", "last", "level", "no_noise", "slots")
    NAME_FIELD_NUMBER: _ClassVar[int]
    PROVIDERS_FIELD_NUMBER: _ClassVar[int]
    FIRST_FIELD_NUMBER: _ClassVar[int]
    LAST_FIELD_NUMBER: _ClassVar[int]
    LEVEL_FIELD_NUMBER: _ClassVar[int]
    NO_NOISE_FIELD_NUMBER: _ClassVar[int]
    SLOTS_FIELD_NUMBER: _ClassVar[int]
    name: bytes
    providers: _containers.RepeatedScalarFieldContainer[str]
    first: int
    last: int
    level: int
    no_noise: bool
    slots: int
    def __init__(self, name: _Optional[bytes] = ..., providers: _Optional[_Iterable[str]] = ..., first: _Optional[int] = ..., last: _Optional[int] = ..., level: _Optional[int] = ..., no_noise: bool = ..., slots: _Optional[int] = ...) -> None: ...

class FoundValues(_message.Message):
    __slots__ = ("columns",)
    class Column(_message.Message):
        __slots__ = ("values", "too_many")
        VALUES_FIELD_NUMBER: _ClassVar[int]
        TOO_MANY_FIELD_NUMBER: _ClassVar[int]
        values: _containers.RepeatedCompositeFieldContainer[_predicate_pb2.Predicate.Value]
        too_many: bool
        def __init__(self, values: _Optional[_Iterable[_Union[_predicate_pb2.Predicate.Value, _Mapping]]] = ..., too_many: bool = ...) -> None: ...
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    columns: _containers.RepeatedCompositeFieldContainer[FoundValues.Column]
    def __init__(self, columns: _Optional[_Iterable[_Union[FoundValues.Column, _Mapping]]] = ...) -> None: ...

class Figures(_message.Message):
    __slots__ = ("shares",)
    SHARES_FIELD_NUMBER: _ClassVar[int]
    shares: bytes
    def __init__(self, shares: _Optional[bytes] = ...) -> None: ...
