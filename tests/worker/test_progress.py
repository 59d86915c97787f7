"""A compute process thins out its reports, but keeps each stage's first and the last."""

from types import SimpleNamespace

from worker import compute


def test_fractions_within_a_stage_wait_for_their_turn(monkeypatch):
    sent, clock = [], SimpleNamespace()
    monkeypatch.setattr(compute, "time", clock)
    report = compute._reporter(SimpleNamespace(send=sent.append))
    for seconds, stage, fraction in [
        (5.0, "fitting", 0.1),
        (5.001, "fitting", 0.2),
        (5.002, "pricing", 0.3),
        (5.003, "pricing", 0.4),
        (6.0, "pricing", 0.5),
        (6.001, "pricing", 1.0000001),
    ]:
        clock.monotonic = lambda now=seconds: now
        report(stage, fraction)
    assert [each["progress"]["fraction"] for each in sent] == [0.1, 0.3, 0.5, 1]
