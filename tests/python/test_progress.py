"""What a long stage says of its progress, on a clock that the test sets."""

from types import SimpleNamespace

from semigen._base import console


def test_progress_estimates_the_time_left_and_never_runs_backwards(monkeypatch, capsys):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(console, "time", SimpleNamespace(monotonic=lambda: clock.now))
    with console.Progress("Mapping", 100) as progress:
        for seconds, done in [(20, 25), (21, 26), (60, 50), (80, 3), (120, 100)]:
            clock.now = seconds
            progress.show(done)
    assert capsys.readouterr().out.splitlines() == [
        "Mapping...",
        "Mapping: 25 of 100, about 0:01:00 left",
        "Mapping: 50 of 100, about 0:01:00 left",
        "Mapping: 50 of 100, now in a model of 3",
        "Mapping: 100 of 100, finishing",
        "Mapping: done in 120.0 s",
    ]
