import io
import sys
import threading

from gwgen import progress


class Stream(io.StringIO):
    """Standard error, as a terminal or not, on which a test can wait for a text."""

    def __init__(self, terminal):
        super().__init__()
        self.terminal, self.changed = terminal, threading.Condition()

    def isatty(self):
        return self.terminal

    def write(self, text):
        with self.changed:
            self.changed.notify_all()
            return super().write(text)

    def shows(self, text):
        with self.changed:
            return self.changed.wait_for(lambda: text in self.getvalue(), timeout=30)


def test_it_is_silent_until_switched_on(capsys):
    with progress.task("hidden", 2) as advance:
        advance(1)
        progress.say("hidden")
    with progress.enabled(True), progress.task("too brief to show"):
        progress.say("shown")
    progress.say("hidden")
    assert capsys.readouterr() == ("", "shown\n")


def test_some_tasks_always_announce_themselves(capsys):
    with progress.task("Compiling", always=True):
        progress.say("within")
    progress.say("hidden")
    assert capsys.readouterr().err == "Compiling ...\nwithin\n"


def test_a_log_gets_plain_lines(monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := Stream(terminal=False))
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.0)
    with progress.enabled(True), progress.task("Scan", 9) as advance, progress.task("Solve"):
        advance(4)
        assert stream.shows("Scan 4/9 > Solve (")
    assert "\x1b" not in stream.getvalue()


def test_a_terminal_gets_bars_and_text_is_not_markup(monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := Stream(terminal=True))
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_BAR", 0.0)
    monkeypatch.setenv("TERM", "xterm")
    with progress.enabled(True), progress.task("[/red] {x}.toml", 3) as advance:
        advance(2)
        assert stream.shows("[/red] {x}.toml") and stream.shows("2/3")
        progress.say("[bold]U[/b] :smile:")
        assert stream.shows("[bold]U[/b] :smile:")
    assert "\x1b[" in stream.getvalue()


def test_a_closed_stream_does_not_stop_the_work(monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := Stream(terminal=False))
    stream.close()
    with progress.task("lost", always=True):
        monkeypatch.setattr(sys, "stderr", reopened := Stream(terminal=False))
        progress.say("still running")
    assert reopened.getvalue() == "still running\n"
