from flwr_coma.proto import federation_pb2 as _federation_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class PredictRequest(_message.Message):
    __slots__ = ("cases", "groups", "max_response_bytes")
    CASES_FIELD_NUMBER: _ClassVar[int]
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    MAX_RESPONSE_BYTES_FIELD_NUMBER: _ClassVar[int]
    cases: _federation_pb2.Cases
    groups: _containers.RepeatedCompositeFieldContainer[Groups]
    max_response_bytes: int
    def __init__(self, cases: _Optional[_Union[_federation_pb2.Cases, _Mapping]] = ..., groups: _Optional[_Iterable[_Union[Groups, _Mapping]]] = ..., max_response_bytes: _Optional[int] = ...) -> None: ...

class Groups(_message.Message):
    __slots__ = ("by_column",)
    class ByColumnEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    BY_COLUMN_FIELD_NUMBER: _ClassVar[int]
    by_column: _containers.ScalarMap[str, str]
    def __init__(self, by_column: _Optional[_Mapping[str, str]] = ...) -> None: ...

class PredictResponse(_message.Message):
    __slots__ = ("results", "guarantee")
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    GUARANTEE_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedCompositeFieldContainer[PredictResult]
    guarantee: str
    def __init__(self, results: _Optional[_Iterable[_Union[PredictResult, _Mapping]]] = ..., guarantee: _Optional[str] = ...) -> None: ...

class PredictResult(_message.Message):
    __slots__ = ("answer", "refusal")
    ANSWER_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    answer: Answer
    refusal: Refusal
    def __init__(self, answer: _Optional[_Union[Answer, _Mapping]] = ..., refusal: _Optional[_Union[Refusal, _Mapping]] = ...) -> None: ...

class Answer(_message.Message):
    __slots__ = ("case_id", "set", "voters", "repeated", "groups")
    CASE_ID_FIELD_NUMBER: _ClassVar[int]
    SET_FIELD_NUMBER: _ClassVar[int]
    VOTERS_FIELD_NUMBER: _ClassVar[int]
    REPEATED_FIELD_NUMBER: _ClassVar[int]
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    case_id: str
    set: _federation_pb2.PredictionSet
    voters: _containers.RepeatedCompositeFieldContainer[Voter]
    repeated: bool
    groups: Groups
    def __init__(self, case_id: _Optional[str] = ..., set: _Optional[_Union[_federation_pb2.PredictionSet, _Mapping]] = ..., voters: _Optional[_Iterable[_Union[Voter, _Mapping]]] = ..., repeated: bool = ..., groups: _Optional[_Union[Groups, _Mapping]] = ...) -> None: ...

class Voter(_message.Message):
    __slots__ = ("site", "weight", "benched")
    SITE_FIELD_NUMBER: _ClassVar[int]
    WEIGHT_FIELD_NUMBER: _ClassVar[int]
    BENCHED_FIELD_NUMBER: _ClassVar[int]
    site: str
    weight: float
    benched: bool
    def __init__(self, site: _Optional[str] = ..., weight: _Optional[float] = ..., benched: bool = ...) -> None: ...

class Refusal(_message.Message):
    __slots__ = ("code", "reason", "declined")
    class Code(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        CODE_UNSPECIFIED: _ClassVar[Refusal.Code]
        CODE_INVALID: _ClassVar[Refusal.Code]
        CODE_CONFLICT: _ClassVar[Refusal.Code]
        CODE_UNKNOWN_CASE: _ClassVar[Refusal.Code]
        CODE_NO_QUORUM: _ClassVar[Refusal.Code]
        CODE_DEFERRED: _ClassVar[Refusal.Code]
        CODE_TOO_LARGE: _ClassVar[Refusal.Code]
    CODE_UNSPECIFIED: Refusal.Code
    CODE_INVALID: Refusal.Code
    CODE_CONFLICT: Refusal.Code
    CODE_UNKNOWN_CASE: Refusal.Code
    CODE_NO_QUORUM: Refusal.Code
    CODE_DEFERRED: Refusal.Code
    CODE_TOO_LARGE: Refusal.Code
    CODE_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    DECLINED_FIELD_NUMBER: _ClassVar[int]
    code: Refusal.Code
    reason: str
    declined: bool
    def __init__(self, code: _Optional[_Union[Refusal.Code, str]] = ..., reason: _Optional[str] = ..., declined: bool = ...) -> None: ...

class ObserveRequest(_message.Message):
    __slots__ = ("observations",)
    OBSERVATIONS_FIELD_NUMBER: _ClassVar[int]
    observations: _containers.RepeatedCompositeFieldContainer[Observation]
    def __init__(self, observations: _Optional[_Iterable[_Union[Observation, _Mapping]]] = ...) -> None: ...

class Observation(_message.Message):
    __slots__ = ("case_id", "outcome")
    CASE_ID_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    case_id: str
    outcome: _federation_pb2.Value
    def __init__(self, case_id: _Optional[str] = ..., outcome: _Optional[_Union[_federation_pb2.Value, _Mapping]] = ...) -> None: ...

class ObserveResponse(_message.Message):
    __slots__ = ("results",)
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedCompositeFieldContainer[ObserveResult]
    def __init__(self, results: _Optional[_Iterable[_Union[ObserveResult, _Mapping]]] = ...) -> None: ...

class ObserveResult(_message.Message):
    __slots__ = ("applied", "refusal")
    APPLIED_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    applied: bool
    refusal: Refusal
    def __init__(self, applied: bool = ..., refusal: _Optional[_Union[Refusal, _Mapping]] = ...) -> None: ...

class CheckSiteResponse(_message.Message):
    __slots__ = ("deadline",)
    DEADLINE_FIELD_NUMBER: _ClassVar[int]
    deadline: float
    def __init__(self, deadline: _Optional[float] = ...) -> None: ...

class EraseRequest(_message.Message):
    __slots__ = ("case_ids",)
    CASE_IDS_FIELD_NUMBER: _ClassVar[int]
    case_ids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, case_ids: _Optional[_Iterable[str]] = ...) -> None: ...

class EraseResponse(_message.Message):
    __slots__ = ("erased", "unknown", "owing", "in_log")
    ERASED_FIELD_NUMBER: _ClassVar[int]
    UNKNOWN_FIELD_NUMBER: _ClassVar[int]
    OWING_FIELD_NUMBER: _ClassVar[int]
    IN_LOG_FIELD_NUMBER: _ClassVar[int]
    erased: _containers.RepeatedScalarFieldContainer[str]
    unknown: _containers.RepeatedScalarFieldContainer[str]
    owing: _containers.RepeatedScalarFieldContainer[str]
    in_log: bool
    def __init__(self, erased: _Optional[_Iterable[str]] = ..., unknown: _Optional[_Iterable[str]] = ..., owing: _Optional[_Iterable[str]] = ..., in_log: bool = ...) -> None: ...

class StatusRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class StatusResponse(_message.Message):
    __slots__ = ("task", "mode", "share_outcomes", "quorum", "ready", "guarantee", "queued", "sites", "summary_json", "takes_groups", "bounds", "by_class", "certificate_expires", "authority_expires", "changes")
    TASK_FIELD_NUMBER: _ClassVar[int]
    MODE_FIELD_NUMBER: _ClassVar[int]
    SHARE_OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    QUORUM_FIELD_NUMBER: _ClassVar[int]
    READY_FIELD_NUMBER: _ClassVar[int]
    GUARANTEE_FIELD_NUMBER: _ClassVar[int]
    QUEUED_FIELD_NUMBER: _ClassVar[int]
    SITES_FIELD_NUMBER: _ClassVar[int]
    SUMMARY_JSON_FIELD_NUMBER: _ClassVar[int]
    TAKES_GROUPS_FIELD_NUMBER: _ClassVar[int]
    BOUNDS_FIELD_NUMBER: _ClassVar[int]
    BY_CLASS_FIELD_NUMBER: _ClassVar[int]
    CERTIFICATE_EXPIRES_FIELD_NUMBER: _ClassVar[int]
    AUTHORITY_EXPIRES_FIELD_NUMBER: _ClassVar[int]
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    task: _federation_pb2.Task
    mode: _federation_pb2.Mode
    share_outcomes: bool
    quorum: int
    ready: bool
    guarantee: str
    queued: int
    sites: _containers.RepeatedCompositeFieldContainer[SiteStatus]
    summary_json: str
    takes_groups: bool
    bounds: _containers.RepeatedScalarFieldContainer[float]
    by_class: bool
    certificate_expires: int
    authority_expires: int
    changes: _containers.RepeatedCompositeFieldContainer[SettingsChange]
    def __init__(self, task: _Optional[_Union[_federation_pb2.Task, str]] = ..., mode: _Optional[_Union[_federation_pb2.Mode, str]] = ..., share_outcomes: bool = ..., quorum: _Optional[int] = ..., ready: bool = ..., guarantee: _Optional[str] = ..., queued: _Optional[int] = ..., sites: _Optional[_Iterable[_Union[SiteStatus, _Mapping]]] = ..., summary_json: _Optional[str] = ..., takes_groups: bool = ..., bounds: _Optional[_Iterable[float]] = ..., by_class: bool = ..., certificate_expires: _Optional[int] = ..., authority_expires: _Optional[int] = ..., changes: _Optional[_Iterable[_Union[SettingsChange, _Mapping]]] = ...) -> None: ...

class SettingsChange(_message.Message):
    __slots__ = ("time", "cases", "changed_json", "before_json")
    TIME_FIELD_NUMBER: _ClassVar[int]
    CASES_FIELD_NUMBER: _ClassVar[int]
    CHANGED_JSON_FIELD_NUMBER: _ClassVar[int]
    BEFORE_JSON_FIELD_NUMBER: _ClassVar[int]
    time: int
    cases: int
    changed_json: str
    before_json: str
    def __init__(self, time: _Optional[int] = ..., cases: _Optional[int] = ..., changed_json: _Optional[str] = ..., before_json: _Optional[str] = ...) -> None: ...

class SiteStatus(_message.Message):
    __slots__ = ("site", "state", "problem", "backlog", "certificate_expires", "backed_off", "catching_up", "erasures_owed", "notices", "outcomes_lost", "erasures_lost", "reports_position")
    class State(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        STATE_UNSPECIFIED: _ClassVar[SiteStatus.State]
        STATE_CONNECTED: _ClassVar[SiteStatus.State]
        STATE_LATE: _ClassVar[SiteStatus.State]
        STATE_DISCONNECTED: _ClassVar[SiteStatus.State]
        STATE_REMOVED: _ClassVar[SiteStatus.State]
    STATE_UNSPECIFIED: SiteStatus.State
    STATE_CONNECTED: SiteStatus.State
    STATE_LATE: SiteStatus.State
    STATE_DISCONNECTED: SiteStatus.State
    STATE_REMOVED: SiteStatus.State
    SITE_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    BACKLOG_FIELD_NUMBER: _ClassVar[int]
    CERTIFICATE_EXPIRES_FIELD_NUMBER: _ClassVar[int]
    BACKED_OFF_FIELD_NUMBER: _ClassVar[int]
    CATCHING_UP_FIELD_NUMBER: _ClassVar[int]
    ERASURES_OWED_FIELD_NUMBER: _ClassVar[int]
    NOTICES_FIELD_NUMBER: _ClassVar[int]
    OUTCOMES_LOST_FIELD_NUMBER: _ClassVar[int]
    ERASURES_LOST_FIELD_NUMBER: _ClassVar[int]
    REPORTS_POSITION_FIELD_NUMBER: _ClassVar[int]
    site: str
    state: SiteStatus.State
    problem: str
    backlog: int
    certificate_expires: int
    backed_off: bool
    catching_up: bool
    erasures_owed: int
    notices: _containers.RepeatedScalarFieldContainer[str]
    outcomes_lost: int
    erasures_lost: int
    reports_position: bool
    def __init__(self, site: _Optional[str] = ..., state: _Optional[_Union[SiteStatus.State, str]] = ..., problem: _Optional[str] = ..., backlog: _Optional[int] = ..., certificate_expires: _Optional[int] = ..., backed_off: bool = ..., catching_up: bool = ..., erasures_owed: _Optional[int] = ..., notices: _Optional[_Iterable[str]] = ..., outcomes_lost: _Optional[int] = ..., erasures_lost: _Optional[int] = ..., reports_position: bool = ...) -> None: ...
