"""Progress on a pseudo-terminal. No test is timed: the work waits until the terminal shows what it should."""

import contextlib
import io
import multiprocessing
import os
import re
import select
import signal
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import symdesign as sd
from symdesign.cli.running import run
from symdesign.runtime import progress
from symdesign.runtime.entry_points import entry_point
from symdesign.runtime.isolation import call_in_worker
from symdesign.runtime.progress import activity, update_activity
from symdesign.runtime.terminal import LINE, fit_to_width, progress_terminal
from symdesign.tables.running import _describe_count

termios = pytest.importorskip("termios", reason="needs a pseudo-terminal")

PATIENCE = 120  # seconds after which a test fails, so that it cannot hang
MODEL = ["--kernel", "ou(1)", "--interval", "1", "2"]


class Terminal:
    """A pseudo-terminal that knows only the carriage return and the new line, as a dumb one does."""

    def __init__(self):
        self._reader, writer = os.openpty()
        self.stream = io.TextIOWrapper(io.FileIO(writer, "w"), encoding="utf-8", write_through=True)
        self.received = ""
        self._news = threading.Condition()
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._thread.start()

    @contextlib.contextmanager
    def attached(self):
        with contextlib.redirect_stderr(self.stream), contextlib.redirect_stdout(self.stream):
            yield

    def _read(self):
        """Keep reading, since a terminal whose buffer is full would hold up the writer."""
        with contextlib.suppress(OSError):
            for chunk in iter(lambda: os.read(self._reader, 65536), b""):
                with self._news:
                    self.received += chunk.decode()
                    self._news.notify_all()

    def wait_for(self, pattern):
        with self._news:
            assert self._news.wait_for(lambda: re.search(pattern, self.received), PATIENCE), self.received

    def close(self):
        self.stream.close()
        self._thread.join()
        os.close(self._reader)

    def screen(self):
        """Return the lines that a user sees now."""
        self.stream.write("\0")
        self.wait_for("\0")
        with self._news:
            self.received = self.received.replace("\0", "")
        lines = []
        for line in self.received.split("\n"):
            shown = ""
            for overwriting in line.split("\r"):
                shown = overwriting + shown[len(overwriting) :]
            lines.append(shown.rstrip())
        return lines


@pytest.fixture
def terminal(monkeypatch):
    """A terminal on which progress shows at once. Afterwards no thread and no hook may be left."""
    monkeypatch.delenv("SYMDESIGN_NO_PROGRESS", raising=False)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0.002)
    monkeypatch.setattr(progress, "_QUICK_CALLS_IN_A_ROW", {})
    monkeypatch.setattr("symdesign.cli.verb._QUIET_SECONDS", 0)
    terminal = Terminal()
    yield terminal
    terminal.close()
    assert not is_watching() and warnings.showwarning is not progress._WARNINGS


def is_watching():
    return any(thread.name == "progress" for thread in threading.enumerate())


@entry_point
def public_call(work):
    return work()


def test_nested_activities_show_with_the_time_and_are_erased(terminal):
    def work():
        terminal.wait_for(r"\r\d+:\d\d computing")
        with activity("fitting"), activity("fitting"), activity("start 1 of 8"):
            terminal.wait_for(r"\d fitting; start 1 of 8\r")
        with activity("row 1"):
            update_activity("row 2")
            terminal.wait_for("row 2 *\r")
            assert re.fullmatch(r"\d+:\d\d row 2", terminal.screen()[0])
        return 7

    with terminal.attached():
        assert public_call(work) == 7
    assert terminal.screen() == [""] and "\x1b" not in terminal.received


def test_a_call_that_ends_in_the_quiet_time_writes_nothing(terminal, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 3600)
    with terminal.attached():
        assert public_call(is_watching)
    assert terminal.screen() == [""] and terminal.received == ""


@pytest.mark.parametrize("error", [sd.ModelError, KeyboardInterrupt, SystemExit])
def test_an_exception_leaves_no_text(terminal, error):
    @activity("fitting")
    def work():
        terminal.wait_for("fitting")
        raise error

    with terminal.attached(), pytest.raises(error):
        public_call(work)
    assert terminal.screen() == [""]


def test_a_warning_gets_a_clean_line_and_progress_goes_on(terminal):
    @activity("a text that is longer than the warning")
    def work():
        terminal.wait_for("longer")
        warnings.warn("careful", stacklevel=1)
        terminal.wait_for("(?s)careful.*longer")

    def show(message, *place):
        print(message, file=sys.stderr)

    with terminal.attached(), warnings.catch_warnings(action="always"):
        warnings.showwarning = show
        public_call(work)
        assert warnings.showwarning is show
    assert terminal.screen() == ["careful", ""]


@pytest.mark.parametrize("columns", [1, 2, 12, 30])
def test_the_line_never_wraps(terminal, columns):
    termios.tcsetwinsize(terminal.stream, (24, columns))
    LINE.draw(terminal, terminal.stream.fileno(), "0:03 ", ["searching for the best times of all", "proving"])
    LINE.release(terminal)
    assert terminal.screen() == [""]
    assert max(map(len, terminal.received.split("\r"))) == columns - 1


def test_a_narrow_line_keeps_the_outermost_and_innermost_activity():
    phrases = ["row 4", "checking the model", "integrating"]
    assert fit_to_width("0:03 ", phrases, 30) == "0:03 row 4; integrating"
    assert fit_to_width("0:03 ", phrases, 15) == "0:03 row 4"
    assert fit_to_width("", ["率\n\x1b[2J"], 20) == "???[2J"


def test_two_threads_take_turns_at_the_line(terminal):
    may_end = {"first": threading.Event(), "second": threading.Event()}

    def work(name):
        with activity(name):
            assert may_end[name].wait(PATIENCE)

    with terminal.attached(), ThreadPoolExecutor(2) as pool:
        pool.submit(public_call, lambda: work("first"))
        terminal.wait_for("first")
        pool.submit(public_call, lambda: work("second"))
        may_end["first"].set()
        terminal.wait_for("second")
        may_end["second"].set()
    assert terminal.screen() == [""] and "first" not in terminal.received.partition("second")[2]


def test_a_loop_of_quick_calls_starts_no_threads_until_one_is_slow(terminal, monkeypatch):
    work = activity("fitting")(is_watching)
    with terminal.attached():
        monkeypatch.setattr(progress, "_QUICK_SECONDS", 3600)
        assert [public_call(work) for _ in range(20)] == [True] * 10 + [False] * 10
        monkeypatch.setattr(progress, "_QUICK_SECONDS", 0)
        assert public_call(work)
        assert public_call(is_watching)


class ClaimsToBeATerminal(io.StringIO):
    def isatty(self):
        return True


def test_there_is_no_thread_without_a_terminal(terminal, tmp_path):
    closed = io.StringIO()
    closed.close()
    with open(tmp_path / "errors", "w") as file:
        for stream in (file, None, closed, object(), ClaimsToBeATerminal()):
            with contextlib.redirect_stdout(terminal.stream), contextlib.redirect_stderr(stream):
                assert not public_call(activity("fitting")(is_watching))
    assert (tmp_path / "errors").read_text() == "" and terminal.screen() == [""]


@pytest.mark.parametrize(("value", "is_shown"), [("1", False), ("0", True), ("", True)])
def test_the_environment_turns_progress_off(terminal, monkeypatch, value, is_shown):
    monkeypatch.setenv("SYMDESIGN_NO_PROGRESS", value)
    with terminal.attached():
        assert public_call(is_watching) == is_shown


def test_a_background_job_draws_nothing(terminal, monkeypatch):
    monkeypatch.setattr(os, "tcgetpgrp", lambda descriptor: os.getpgrp() + 1)
    LINE.draw(terminal, terminal.stream.fileno(), "0:03 ", ["fitting"])
    LINE.release(terminal)
    assert terminal.screen() == [""] and terminal.received == ""


def test_a_terminal_that_goes_away_does_not_stop_the_work(terminal):
    reader, writer = os.openpty()

    def work():
        assert select.select([reader], [], [], PATIENCE)[0]
        os.close(reader)
        return 7

    with open(writer, "w") as stream, contextlib.redirect_stderr(stream):
        assert public_call(work) == 7


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_the_workers_of_a_pool_show_nothing(terminal):
    with terminal.attached(), ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert progress_terminal() is not None and pool.submit(progress_terminal).result() is None


def test_the_wait_for_sympy_states_its_limit(terminal, monkeypatch):
    class SlowWorker:
        def ask(self, job, seconds):
            terminal.wait_for("waiting for SymPy for at most 10 s")
            return 2.0

    monkeypatch.setattr("symdesign.runtime.isolation.seconds_left", lambda: 19.9)
    monkeypatch.setattr(
        "symdesign.runtime.isolation._borrowed_worker", lambda: contextlib.nullcontext(SlowWorker())
    )
    with terminal.attached():
        assert public_call(lambda: call_in_worker(abs, -2.0, share=0.5)) == 2.0


def hold_at(monkeypatch, terminal, text, then=lambda: None):
    """Make the first activity with this text last until the terminal has shown it."""
    waiting = [text]

    class Activities(list):
        def append(self, current):
            super().append(current)
            if current.text in waiting:
                terminal.wait_for(waiting.pop())
                then()

    class Watcher(progress._Watcher):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.activities = Activities()

    termios.tcsetwinsize(terminal.stream, (24, 200))
    monkeypatch.setattr(progress, "_Watcher", Watcher)


@pytest.mark.parametrize(
    ("words", "text"),
    [
        (["derive", "t", *MODEL, "--format", "json"], "integrating"),
        (["derive", "1/(t - 3/2)", *MODEL], "checking the model"),
        (["exact", "t", *MODEL, "-n", "3"], "deriving the exact formulas"),
        (["verify", "t", *MODEL, "--p", "1"], "checking the claims"),
        (["doob", "t", *MODEL, "--to", "brownian"], "transforming the model"),
        (["optimize", "t", *MODEL, "-n", "3"], "searching for the best times"),
        (["discretize", "t", *MODEL, "-n", "4"], "placing the times"),
        (["evaluate", "t", *MODEL, "--points", "1", "2"], "preparing the report"),
        (["table", "t", *MODEL], "0 of 1 rows done"),
        (["estimate", "data.csv", "1", "--kernel", "ou(1)"], "reading the file"),
    ],
)
def test_a_verb_shows_progress_and_leaves_only_its_output(
    terminal, command, monkeypatch, tmp_path, words, text
):
    (tmp_path / "data.csv").write_text("t,y\n1,2\n2,3\n3,1\n4,5\n")
    hold_at(monkeypatch, terminal, text)
    with terminal.attached():
        status = run(words)
    piped_status, output, errors = command(*words)
    assert text in terminal.received and status == piped_status
    assert terminal.screen() == [line.rstrip() for line in (errors + output).split("\n")]


def test_a_table_forecasts_its_time_once_it_has_some_rows():
    assert _describe_count(1, 200, seconds=11) == "1 of 200 rows done"
    assert _describe_count(40, 200, seconds=20) == "40 of 200 rows done, about 1:20 left"


def test_ctrl_c_leaves_only_its_message(terminal, monkeypatch):
    hold_at(monkeypatch, terminal, "checking the model", then=lambda: signal.default_int_handler(2, None))
    with terminal.attached():
        assert run(["derive", "t", *MODEL]) == 130
    assert terminal.screen() == ["", "Interrupted.", ""]


def test_a_report_that_is_computed_late_shows_progress(terminal, monkeypatch):
    derivation = sd.derive("t^2", kernel="ou(k)", interval=(1, 2))
    hold_at(monkeypatch, terminal, "preparing the report")
    with terminal.attached():
        report = str(derivation)
    assert "preparing the report" in terminal.received and terminal.screen() == [""]
    assert report == str(sd.derive("t^2", kernel="ou(k)", interval=(1, 2)))
