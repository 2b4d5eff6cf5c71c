"""What the coordinator makes of one site, at given times, with a deadline of 5 s."""

from types import SimpleNamespace

from flwr_coma.server.live.rounds.link import Link


def ask(link, at, reply_after, *, is_useful=True):
    link.note_query(SimpleNamespace(cases=1, outcomes=0), at)
    link.note_reply(at + reply_after, is_useful=is_useful)


def test_a_site_that_is_dropped_after_every_query_stays_backed_off_until_it_replies_in_time():
    link, states = None, []
    for node in range(4):
        link = Link("a", node, 5, link)
        states.append(link.is_backed_off)
        ask(link, 100 * node, 60, is_useful=False)
    assert states == [False, False, True, True]
    ask(link := Link("a", 4, 5, link), 400, 1)
    assert not link.is_backed_off


def test_a_slow_site_that_is_restarted_gets_another_chance():
    link = Link("a", 1, 5, None)
    for at in (0, 10):
        ask(link, at, 7)
    assert (link.is_backed_off, Link("a", 2, 5, link).is_backed_off) == (True, False)


def test_outcomes_wait_a_deadline_for_cases_to_ride_on_and_then_go_alone():
    def is_draining(backlog, now):
        link.note_backlog(backlog, now)
        return link.is_draining

    link = Link("a", 1, 5, None)
    assert not any([is_draining(0, 0), is_draining(1, 10), is_draining(2, 14)])
    ask(link, 14, 0.1)
    assert [is_draining(3, now) for now in (14.5, 19, 19.5)] == [False, False, True]
    assert not is_draining(0, 20)
