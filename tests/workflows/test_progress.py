"""Progress off a terminal: plain lines, and few of them."""

import sys

from pylops_splsrtm._parallel import Team
from pylops_splsrtm._workflows import progress as module


def run(unit, total, done=0, show=True):
    with module.progress(show, Team.serial(), "job", unit, total, done) as report:
        for step in range(done, total):
            report(f"residual {step}")


def test_a_log_gets_one_line_an_iteration_with_the_time_left(capsys, monkeypatch):
    clock = iter(range(0, 10000, 90))
    monkeypatch.setattr(module.time, "monotonic", lambda: next(clock))
    run("it", 50, done=2)
    lines = capsys.readouterr().err.split("\n")
    assert len(lines) == 49
    assert lines[0] == "job: iteration 3/50, residual 2, 01:30 spent, 1:10:30 left"


def test_many_shots_get_few_lines_and_quiet_gets_none(capsys):
    run("shot", 1234)
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == module.MOST_LINES and "1234/1234" in lines[-1]
    run("it", 3, show=False)
    assert capsys.readouterr().err == ""


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    run("it", 3)
    assert "\r" in capsys.readouterr().err
