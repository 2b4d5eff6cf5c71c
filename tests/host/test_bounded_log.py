import tracemalloc

from flwr_coma.host import bounded_log
from flwr_coma.host.bounded_log import LINES_PER_KIND, LINES_PER_SUBJECT, bounded_logger, close_windows
from support.waiting import eventually

log = bounded_logger("flwr_coma.test_bounded")


def refuse(who, event=None):
    log.warning("refused %r", who, extra={"event": event})


def test_a_noisy_peer_hides_neither_another_peer_nor_another_kind(caplog):
    for _ in range(100):
        refuse("noisy")
    refuse("quiet")
    refuse("noisy", "busy")
    close_windows()
    assert caplog.messages == [
        *["refused 'noisy'"] * LINES_PER_SUBJECT,
        "refused 'quiet'",
        "refused 'noisy'",
        f"left out {100 - LINES_PER_SUBJECT} more like this: refused 'noisy'",
    ]


def test_endless_subjects_take_bounded_lines_and_memory(caplog):
    for number in range(100):
        refuse(number)
    tracemalloc.start()
    for number in range(100, 3000):
        refuse(number)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    close_windows()
    assert kept < 30_000
    assert len(caplog.records) == LINES_PER_KIND + 1
    assert caplog.records[-1].left_out == 3000 - LINES_PER_KIND


def test_the_count_comes_by_itself_and_then_lines_are_written_again(caplog, monkeypatch):
    monkeypatch.setattr(bounded_log, "WINDOW_SECONDS", 0.5)
    for _ in range(LINES_PER_SUBJECT + 2):
        refuse("a")
    eventually(lambda: "left out 2 more" in caplog.text)
    refuse("a")
    assert caplog.messages[-1] == "refused 'a'"
