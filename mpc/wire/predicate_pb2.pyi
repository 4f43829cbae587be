from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Predicate(_message.Message):
    __slots__ = ("all_of", "any_of", "negation", "is_null", "compare", "compare_columns", "one_of", "like", "expression_is_null")
    class Operator(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        OPERATOR_UNSPECIFIED: _ClassVar[Predicate.Operator]
        EQUAL: _ClassVar[Predicate.Operator]
        NOT_EQUAL: _ClassVar[Predicate.Operator]
        LESS: _ClassVar[Predicate.Operator]
        LESS_OR_EQUAL: _ClassVar[Predicate.Operator]
        GREATER: _ClassVar[Predicate.Operator]
        GREATER_OR_EQUAL: _ClassVar[Predicate.Operator]
    OPERATOR_UNSPECIFIED: Predicate.Operator
    EQUAL: Predicate.Operator
    NOT_EQUAL: Predicate.Operator
    LESS: Predicate.Operator
    LESS_OR_EQUAL: Predicate.Operator
    GREATER: Predicate.Operator
    GREATER_OR_EQUAL: Predicate.Operator
    class Parts(_message.Message):
        __slots__ = ("parts",)
        PARTS_FIELD_NUMBER: _ClassVar[int]
        parts: _containers.RepeatedCompositeFieldContainer[Predicate]
        def __init__(self, parts: _Optional[_Iterable[_Union[Predicate, _Mapping]]] = ...) -> None: ...
    class Compare(_message.Message):
        __slots__ = ("column", "operator", "value", "expression")
        COLUMN_FIELD_NUMBER: _ClassVar[int]
        OPERATOR_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        EXPRESSION_FIELD_NUMBER: _ClassVar[int]
        column: str
        operator: Predicate.Operator
        value: Predicate.Value
        expression: Predicate.Expression
        def __init__(self, column: _Optional[str] = ..., operator: _Optional[_Union[Predicate.Operator, str]] = ..., value: _Optional[_Union[Predicate.Value, _Mapping]] = ..., expression: _Optional[_Union[Predicate.Expression, _Mapping]] = ...) -> None: ...
    class CompareColumns(_message.Message):
        __slots__ = ("left", "operator", "right", "left_expression", "right_expression")
        LEFT_FIELD_NUMBER: _ClassVar[int]
        OPERATOR_FIELD_NUMBER: _ClassVar[int]
        RIGHT_FIELD_NUMBER: _ClassVar[int]
        LEFT_EXPRESSION_FIELD_NUMBER: _ClassVar[int]
        RIGHT_EXPRESSION_FIELD_NUMBER: _ClassVar[int]
        left: str
        operator: Predicate.Operator
        right: str
        left_expression: Predicate.Expression
        right_expression: Predicate.Expression
        def __init__(self, left: _Optional[str] = ..., operator: _Optional[_Union[Predicate.Operator, str]] = ..., right: _Optional[str] = ..., left_expression: _Optional[_Union[Predicate.Expression, _Mapping]] = ..., right_expression: _Optional[_Union[Predicate.Expression, _Mapping]] = ...) -> None: ...
    class In(_message.Message):
        __slots__ = ("column", "values", "expression")
        COLUMN_FIELD_NUMBER: _ClassVar[int]
        VALUES_FIELD_NUMBER: _ClassVar[int]
        EXPRESSION_FIELD_NUMBER: _ClassVar[int]
        column: str
        values: _containers.RepeatedCompositeFieldContainer[Predicate.Value]
        expression: Predicate.Expression
        def __init__(self, column: _Optional[str] = ..., values: _Optional[_Iterable[_Union[Predicate.Value, _Mapping]]] = ..., expression: _Optional[_Union[Predicate.Expression, _Mapping]] = ...) -> None: ...
    class Like(_message.Message):
        __slots__ = ("column", "pattern", "ignore_case", "expression")
        COLUMN_FIELD_NUMBER: _ClassVar[int]
        PATTERN_FIELD_NUMBER: _ClassVar[int]
        IGNORE_CASE_FIELD_NUMBER: _ClassVar[int]
        EXPRESSION_FIELD_NUMBER: _ClassVar[int]
        column: str
        pattern: str
        ignore_case: bool
        expression: Predicate.Expression
        def __init__(self, column: _Optional[str] = ..., pattern: _Optional[str] = ..., ignore_case: bool = ..., expression: _Optional[_Union[Predicate.Expression, _Mapping]] = ...) -> None: ...
    class Expression(_message.Message):
        __slots__ = ("function", "column", "constant", "arguments", "type")
        FUNCTION_FIELD_NUMBER: _ClassVar[int]
        COLUMN_FIELD_NUMBER: _ClassVar[int]
        CONSTANT_FIELD_NUMBER: _ClassVar[int]
        ARGUMENTS_FIELD_NUMBER: _ClassVar[int]
        TYPE_FIELD_NUMBER: _ClassVar[int]
        function: str
        column: str
        constant: Predicate.Value
        arguments: _containers.RepeatedCompositeFieldContainer[Predicate.Expression]
        type: str
        def __init__(self, function: _Optional[str] = ..., column: _Optional[str] = ..., constant: _Optional[_Union[Predicate.Value, _Mapping]] = ..., arguments: _Optional[_Iterable[_Union[Predicate.Expression, _Mapping]]] = ..., type: _Optional[str] = ...) -> None: ...
    class Value(_message.Message):
        __slots__ = ("text", "integer", "number", "date", "timestamp", "boolean")
        TEXT_FIELD_NUMBER: _ClassVar[int]
        INTEGER_FIELD_NUMBER: _ClassVar[int]
        NUMBER_FIELD_NUMBER: _ClassVar[int]
        DATE_FIELD_NUMBER: _ClassVar[int]
        TIMESTAMP_FIELD_NUMBER: _ClassVar[int]
        BOOLEAN_FIELD_NUMBER: _ClassVar[int]
        text: str
        integer: int
        number: float
        date: int
        timestamp: int
        boolean: bool
        def __init__(self, text: _Optional[str] = ..., integer: _Optional[int] = ..., number: _Optional[float] = ..., date: _Optional[int] = ..., timestamp: _Optional[int] = ..., boolean: bool = ...) -> None: ...
    ALL_OF_FIELD_NUMBER: _ClassVar[int]
    ANY_OF_FIELD_NUMBER: _ClassVar[int]
    NEGATION_FIELD_NUMBER: _ClassVar[int]
    IS_NULL_FIELD_NUMBER: _ClassVar[int]
    COMPARE_FIELD_NUMBER: _ClassVar[int]
    COMPARE_COLUMNS_FIELD_NUMBER: _ClassVar[int]
    ONE_OF_FIELD_NUMBER: _ClassVar[int]
    LIKE_FIELD_NUMBER: _ClassVar[int]
    EXPRESSION_IS_NULL_FIELD_NUMBER: _ClassVar[int]
    all_of: Predicate.Parts
    any_of: Predicate.Parts
    negation: Predicate
    is_null: str
    compare: Predicate.Compare
    compare_columns: Predicate.CompareColumns
    one_of: Predicate.In
    like: Predicate.Like
    expression_is_null: Predicate.Expression
    def __init__(self, all_of: _Optional[_Union[Predicate.Parts, _Mapping]] = ..., any_of: _Optional[_Union[Predicate.Parts, _Mapping]] = ..., negation: _Optional[_Union[Predicate, _Mapping]] = ..., is_null: _Optional[str] = ..., compare: _Optional[_Union[Predicate.Compare, _Mapping]] = ..., compare_columns: _Optional[_Union[Predicate.CompareColumns, _Mapping]] = ..., one_of: _Optional[_Union[Predicate.In, _Mapping]] = ..., like: _Optional[_Union[Predicate.Like, _Mapping]] = ..., expression_is_null: _Optional[_Union[Predicate.Expression, _Mapping]] = ...) -> None: ...
