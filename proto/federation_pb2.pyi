from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Failure(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    FAILURE_NONE: _ClassVar[Failure]
    FAILURE_INTERNAL: _ClassVar[Failure]
    FAILURE_BAD_QUERY: _ClassVar[Failure]
    FAILURE_FEATURES: _ClassVar[Failure]
    FAILURE_MODEL: _ClassVar[Failure]
    FAILURE_BUDGET: _ClassVar[Failure]

class Standing(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    STANDING_UNCHANGED: _ClassVar[Standing]
    STANDING_IN_STEP: _ClassVar[Standing]
    STANDING_BACKED_OFF: _ClassVar[Standing]
    STANDING_CATCHING_UP: _ClassVar[Standing]

class Task(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    TASK_UNSPECIFIED: _ClassVar[Task]
    TASK_REGRESSION: _ClassVar[Task]
    TASK_CLASSIFICATION: _ClassVar[Task]

class Mode(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    MODE_UNSPECIFIED: _ClassVar[Mode]
    MODE_IID: _ClassVar[Mode]
    MODE_DECENTRALIZED: _ClassVar[Mode]
    MODE_CENTRALIZED: _ClassVar[Mode]

class Tracker(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    TRACKER_UNSPECIFIED: _ClassVar[Tracker]
    TRACKER_ACI: _ClassVar[Tracker]
    TRACKER_QUANTILE: _ClassVar[Tracker]

class StepRule(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    STEP_RULE_UNSPECIFIED: _ClassVar[StepRule]
    STEP_RULE_CONSTANT: _ClassVar[StepRule]
    STEP_RULE_DECAYING: _ClassVar[StepRule]
    STEP_RULE_ADAPTIVE: _ClassVar[StepRule]
FAILURE_NONE: Failure
FAILURE_INTERNAL: Failure
FAILURE_BAD_QUERY: Failure
FAILURE_FEATURES: Failure
FAILURE_MODEL: Failure
FAILURE_BUDGET: Failure
STANDING_UNCHANGED: Standing
STANDING_IN_STEP: Standing
STANDING_BACKED_OFF: Standing
STANDING_CATCHING_UP: Standing
TASK_UNSPECIFIED: Task
TASK_REGRESSION: Task
TASK_CLASSIFICATION: Task
MODE_UNSPECIFIED: Mode
MODE_IID: Mode
MODE_DECENTRALIZED: Mode
MODE_CENTRALIZED: Mode
TRACKER_UNSPECIFIED: Tracker
TRACKER_ACI: Tracker
TRACKER_QUANTILE: Tracker
STEP_RULE_UNSPECIFIED: StepRule
STEP_RULE_CONSTANT: StepRule
STEP_RULE_DECAYING: StepRule
STEP_RULE_ADAPTIVE: StepRule

class SiteFrame(_message.Message):
    __slots__ = ("hello", "reply")
    HELLO_FIELD_NUMBER: _ClassVar[int]
    REPLY_FIELD_NUMBER: _ClassVar[int]
    hello: Hello
    reply: Reply
    def __init__(self, hello: _Optional[_Union[Hello, _Mapping]] = ..., reply: _Optional[_Union[Reply, _Mapping]] = ...) -> None: ...

class Hello(_message.Message):
    __slots__ = ("version", "site", "task", "alpha", "reports_positions", "positions")
    VERSION_FIELD_NUMBER: _ClassVar[int]
    SITE_FIELD_NUMBER: _ClassVar[int]
    TASK_FIELD_NUMBER: _ClassVar[int]
    ALPHA_FIELD_NUMBER: _ClassVar[int]
    REPORTS_POSITIONS_FIELD_NUMBER: _ClassVar[int]
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    version: int
    site: str
    task: Task
    alpha: float
    reports_positions: bool
    positions: _containers.RepeatedCompositeFieldContainer[Position]
    def __init__(self, version: _Optional[int] = ..., site: _Optional[str] = ..., task: _Optional[_Union[Task, str]] = ..., alpha: _Optional[float] = ..., reports_positions: bool = ..., positions: _Optional[_Iterable[_Union[Position, _Mapping]]] = ...) -> None: ...

class Position(_message.Message):
    __slots__ = ("run", "mark", "outcomes", "erasures", "has_new_model")
    RUN_FIELD_NUMBER: _ClassVar[int]
    MARK_FIELD_NUMBER: _ClassVar[int]
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    ERASURES_FIELD_NUMBER: _ClassVar[int]
    HAS_NEW_MODEL_FIELD_NUMBER: _ClassVar[int]
    run: bytes
    mark: Mark
    outcomes: _containers.RepeatedScalarFieldContainer[int]
    erasures: _containers.RepeatedScalarFieldContainer[int]
    has_new_model: bool
    def __init__(self, run: _Optional[bytes] = ..., mark: _Optional[_Union[Mark, _Mapping]] = ..., outcomes: _Optional[_Iterable[int]] = ..., erasures: _Optional[_Iterable[int]] = ..., has_new_model: bool = ...) -> None: ...

class Mark(_message.Message):
    __slots__ = ("epoch", "events", "query")
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    QUERY_FIELD_NUMBER: _ClassVar[int]
    epoch: int
    events: int
    query: int
    def __init__(self, epoch: _Optional[int] = ..., events: _Optional[int] = ..., query: _Optional[int] = ...) -> None: ...

class Reply(_message.Message):
    __slots__ = ("round", "sets", "failure", "lacks_column", "needs_outcomes", "erased", "unmatched")
    ROUND_FIELD_NUMBER: _ClassVar[int]
    SETS_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    LACKS_COLUMN_FIELD_NUMBER: _ClassVar[int]
    NEEDS_OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    ERASED_FIELD_NUMBER: _ClassVar[int]
    UNMATCHED_FIELD_NUMBER: _ClassVar[int]
    round: int
    sets: _containers.RepeatedCompositeFieldContainer[PredictionSet]
    failure: Failure
    lacks_column: bool
    needs_outcomes: bool
    erased: int
    unmatched: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, round: _Optional[int] = ..., sets: _Optional[_Iterable[_Union[PredictionSet, _Mapping]]] = ..., failure: _Optional[_Union[Failure, str]] = ..., lacks_column: bool = ..., needs_outcomes: bool = ..., erased: _Optional[int] = ..., unmatched: _Optional[_Iterable[int]] = ...) -> None: ...

class PredictionSet(_message.Message):
    __slots__ = ("intervals", "labels")
    INTERVALS_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    intervals: Intervals
    labels: Labels
    def __init__(self, intervals: _Optional[_Union[Intervals, _Mapping]] = ..., labels: _Optional[_Union[Labels, _Mapping]] = ...) -> None: ...

class Intervals(_message.Message):
    __slots__ = ("ends",)
    ENDS_FIELD_NUMBER: _ClassVar[int]
    ends: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, ends: _Optional[_Iterable[float]] = ...) -> None: ...

class Labels(_message.Message):
    __slots__ = ("labels", "everything")
    LABELS_FIELD_NUMBER: _ClassVar[int]
    EVERYTHING_FIELD_NUMBER: _ClassVar[int]
    labels: _containers.RepeatedCompositeFieldContainer[Value]
    everything: bool
    def __init__(self, labels: _Optional[_Iterable[_Union[Value, _Mapping]]] = ..., everything: bool = ...) -> None: ...

class CoordinatorFrame(_message.Message):
    __slots__ = ("welcome", "query")
    WELCOME_FIELD_NUMBER: _ClassVar[int]
    QUERY_FIELD_NUMBER: _ClassVar[int]
    welcome: Welcome
    query: Query
    def __init__(self, welcome: _Optional[_Union[Welcome, _Mapping]] = ..., query: _Optional[_Union[Query, _Mapping]] = ...) -> None: ...

class Welcome(_message.Message):
    __slots__ = ("version",)
    VERSION_FIELD_NUMBER: _ClassVar[int]
    version: int
    def __init__(self, version: _Optional[int] = ...) -> None: ...

class Query(_message.Message):
    __slots__ = ("version", "run_id", "round", "settings", "level", "outcomes", "cases", "standing", "erasures", "mark", "rewind", "notices", "lasting_run_id")
    VERSION_FIELD_NUMBER: _ClassVar[int]
    RUN_ID_FIELD_NUMBER: _ClassVar[int]
    ROUND_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    LEVEL_FIELD_NUMBER: _ClassVar[int]
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    CASES_FIELD_NUMBER: _ClassVar[int]
    STANDING_FIELD_NUMBER: _ClassVar[int]
    ERASURES_FIELD_NUMBER: _ClassVar[int]
    MARK_FIELD_NUMBER: _ClassVar[int]
    REWIND_FIELD_NUMBER: _ClassVar[int]
    NOTICES_FIELD_NUMBER: _ClassVar[int]
    LASTING_RUN_ID_FIELD_NUMBER: _ClassVar[int]
    version: int
    run_id: str
    round: int
    settings: Settings
    level: float
    outcomes: _containers.RepeatedCompositeFieldContainer[Outcome]
    cases: Cases
    standing: Standing
    erasures: _containers.RepeatedCompositeFieldContainer[Erasure]
    mark: Mark
    rewind: Rewind
    notices: _containers.RepeatedCompositeFieldContainer[Notice]
    lasting_run_id: str
    def __init__(self, version: _Optional[int] = ..., run_id: _Optional[str] = ..., round: _Optional[int] = ..., settings: _Optional[_Union[Settings, _Mapping]] = ..., level: _Optional[float] = ..., outcomes: _Optional[_Iterable[_Union[Outcome, _Mapping]]] = ..., cases: _Optional[_Union[Cases, _Mapping]] = ..., standing: _Optional[_Union[Standing, str]] = ..., erasures: _Optional[_Iterable[_Union[Erasure, _Mapping]]] = ..., mark: _Optional[_Union[Mark, _Mapping]] = ..., rewind: _Optional[_Union[Rewind, _Mapping]] = ..., notices: _Optional[_Iterable[_Union[Notice, _Mapping]]] = ..., lasting_run_id: _Optional[str] = ...) -> None: ...

class Rewind(_message.Message):
    __slots__ = ("outcome", "erasure")
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    ERASURE_FIELD_NUMBER: _ClassVar[int]
    outcome: int
    erasure: int
    def __init__(self, outcome: _Optional[int] = ..., erasure: _Optional[int] = ...) -> None: ...

class Notice(_message.Message):
    __slots__ = ("mishap", "outcomes_resent", "outcomes_lost", "erasures_resent", "erasures_lost")
    class Mishap(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        MISHAP_UNSPECIFIED: _ClassVar[Notice.Mishap]
        MISHAP_COORDINATOR_WENT_BACK: _ClassVar[Notice.Mishap]
        MISHAP_NEW_RUN: _ClassVar[Notice.Mishap]
        MISHAP_SITE_WENT_BACK: _ClassVar[Notice.Mishap]
        MISHAP_SITE_WIPED: _ClassVar[Notice.Mishap]
        MISHAP_NEW_MODEL: _ClassVar[Notice.Mishap]
        MISHAP_CASES_FORGOTTEN: _ClassVar[Notice.Mishap]
    MISHAP_UNSPECIFIED: Notice.Mishap
    MISHAP_COORDINATOR_WENT_BACK: Notice.Mishap
    MISHAP_NEW_RUN: Notice.Mishap
    MISHAP_SITE_WENT_BACK: Notice.Mishap
    MISHAP_SITE_WIPED: Notice.Mishap
    MISHAP_NEW_MODEL: Notice.Mishap
    MISHAP_CASES_FORGOTTEN: Notice.Mishap
    MISHAP_FIELD_NUMBER: _ClassVar[int]
    OUTCOMES_RESENT_FIELD_NUMBER: _ClassVar[int]
    OUTCOMES_LOST_FIELD_NUMBER: _ClassVar[int]
    ERASURES_RESENT_FIELD_NUMBER: _ClassVar[int]
    ERASURES_LOST_FIELD_NUMBER: _ClassVar[int]
    mishap: Notice.Mishap
    outcomes_resent: int
    outcomes_lost: int
    erasures_resent: int
    erasures_lost: int
    def __init__(self, mishap: _Optional[_Union[Notice.Mishap, str]] = ..., outcomes_resent: _Optional[int] = ..., outcomes_lost: _Optional[int] = ..., erasures_resent: _Optional[int] = ..., erasures_lost: _Optional[int] = ...) -> None: ...

class Erasure(_message.Message):
    __slots__ = ("number", "digest")
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    number: int
    digest: bytes
    def __init__(self, number: _Optional[int] = ..., digest: _Optional[bytes] = ...) -> None: ...

class Settings(_message.Message):
    __slots__ = ("task", "alpha", "mode", "share_outcomes", "tracker", "gamma", "step_rule", "step", "start")
    TASK_FIELD_NUMBER: _ClassVar[int]
    ALPHA_FIELD_NUMBER: _ClassVar[int]
    MODE_FIELD_NUMBER: _ClassVar[int]
    SHARE_OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    TRACKER_FIELD_NUMBER: _ClassVar[int]
    GAMMA_FIELD_NUMBER: _ClassVar[int]
    STEP_RULE_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    task: Task
    alpha: float
    mode: Mode
    share_outcomes: bool
    tracker: Tracker
    gamma: float
    step_rule: StepRule
    step: float
    start: float
    def __init__(self, task: _Optional[_Union[Task, str]] = ..., alpha: _Optional[float] = ..., mode: _Optional[_Union[Mode, str]] = ..., share_outcomes: bool = ..., tracker: _Optional[_Union[Tracker, str]] = ..., gamma: _Optional[float] = ..., step_rule: _Optional[_Union[StepRule, str]] = ..., step: _Optional[float] = ..., start: _Optional[float] = ...) -> None: ...

class Outcome(_message.Message):
    __slots__ = ("sequence", "case_id", "value", "missed", "case_number", "amends")
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    CASE_ID_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    MISSED_FIELD_NUMBER: _ClassVar[int]
    CASE_NUMBER_FIELD_NUMBER: _ClassVar[int]
    AMENDS_FIELD_NUMBER: _ClassVar[int]
    sequence: int
    case_id: str
    value: Value
    missed: Cases
    case_number: int
    amends: bool
    def __init__(self, sequence: _Optional[int] = ..., case_id: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ..., missed: _Optional[_Union[Cases, _Mapping]] = ..., case_number: _Optional[int] = ..., amends: bool = ...) -> None: ...

class Cases(_message.Message):
    __slots__ = ("ids", "columns", "keys")
    IDS_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[str]
    columns: _containers.RepeatedCompositeFieldContainer[Column]
    keys: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, ids: _Optional[_Iterable[str]] = ..., columns: _Optional[_Iterable[_Union[Column, _Mapping]]] = ..., keys: _Optional[_Iterable[str]] = ...) -> None: ...

class Column(_message.Message):
    __slots__ = ("name", "numbers", "texts", "values")
    NAME_FIELD_NUMBER: _ClassVar[int]
    NUMBERS_FIELD_NUMBER: _ClassVar[int]
    TEXTS_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    name: str
    numbers: _containers.RepeatedScalarFieldContainer[float]
    texts: _containers.RepeatedScalarFieldContainer[str]
    values: _containers.RepeatedCompositeFieldContainer[Value]
    def __init__(self, name: _Optional[str] = ..., numbers: _Optional[_Iterable[float]] = ..., texts: _Optional[_Iterable[str]] = ..., values: _Optional[_Iterable[_Union[Value, _Mapping]]] = ...) -> None: ...

class Value(_message.Message):
    __slots__ = ("number", "integer", "text", "flag")
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    INTEGER_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    FLAG_FIELD_NUMBER: _ClassVar[int]
    number: float
    integer: int
    text: str
    flag: bool
    def __init__(self, number: _Optional[float] = ..., integer: _Optional[int] = ..., text: _Optional[str] = ..., flag: bool = ...) -> None: ...
