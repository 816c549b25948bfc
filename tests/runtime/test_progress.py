import io
import sys
import threading

import pytest

from hmm_helmholtz.runtime import progress


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.is_terminal = is_terminal
        self.written = threading.Event()

    def isatty(self):
        return self.is_terminal

    def flush(self):
        if self.getvalue():
            self.written.set()


def is_erased(text):
    return text.endswith("\r") and not text.rstrip("\r").rpartition("\r")[2].strip()


def count_on(screen, monkeypatch, delay=0, label="cells"):
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", delay)
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0)
    with progress.Progress(label, 8) as counter:
        counter.show(3)
        counter.show(5)
    return screen.getvalue()


def test_a_terminal_sees_the_count_and_then_an_empty_line(monkeypatch):
    shown = count_on(Screen(True), monkeypatch)
    assert "cells: 3 of 8" in shown
    assert "cells: 5 of 8" in shown
    assert is_erased(shown)


@pytest.mark.parametrize("reason", ["pipe", "quick", "no label", "other rank"])
def test_a_hidden_counter_writes_nothing_and_needs_no_tqdm(monkeypatch, reason):
    monkeypatch.setattr(progress, "_bar_class", None)
    if reason == "other rank":
        monkeypatch.setenv("PMI_RANK", "1")
    screen = Screen(is_terminal=reason != "pipe")
    delay = 3600 if reason == "quick" else 0
    label = "" if reason == "no label" else "cells"
    assert count_on(screen, monkeypatch, delay, label) == ""


def test_the_clock_shows_while_nothing_counts(monkeypatch):
    screen = Screen(True)
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_TICK_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_STILL_SECONDS", 0)
    with progress.ticking():
        assert screen.written.wait(60)
    assert "working: " in screen.getvalue()
    assert is_erased(screen.getvalue())


def test_a_long_run_says_so_and_a_short_one_does_not(capsys):
    progress.forewarn("this", 5)
    progress.forewarn("that", 400)
    assert capsys.readouterr().err == "note: that will take roughly 7 minutes\n"


def test_a_notebook_sees_the_count_without_a_terminals_codes(monkeypatch):
    notebook = type("OutStream", (Screen,), {"__module__": "ipykernel.iostream"})
    shown = count_on(notebook(False), monkeypatch)
    assert "cells: 5 of 8" in shown
    assert "\033" not in shown
    assert is_erased(shown)
