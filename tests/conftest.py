import os
import signal
import subprocess
from pathlib import Path

import pytest

import stand_in
from ffrelay.cli import main
from ffrelay.dsp import compiled
from gnuradio import blocks, gr

# Background jobs start with these ignored, and our children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
# Two test processes share two cores, where BLAS threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every command that we run compiles the package
os.environ["GR_CONF_LOG_LOG_FILE"] = "stderr"  # 3.10.12 logs to stdout in a fresh home


def pytest_sessionstart():
    """Compile now, and let GNU Radio settle into a fresh home, so that no test hears of either."""
    top = gr.top_block()
    top.connect(blocks.vector_source_b([0]), blocks.null_sink(1))
    top.run()
    for module in Path(compiled.__file__).parent.glob("[a-z]*.py"):
        compiled.load(module.stem)


@pytest.fixture(params=["compiled", "numpy"])
def either_kernels(request, monkeypatch):
    """Runs a test on the compiled kernels, and again on NumPy's."""
    if request.param == "numpy":
        monkeypatch.setattr(compiled, "load", lambda _: None)
    else:
        pytest.importorskip("numba")
        assert compiled.load("fir")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def spawn():
    """Starts processes, each in its own group, that end with the test."""
    started = []

    def start(*command, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = list(map(str, command))
        started.append(subprocess.Popen(command, start_new_session=True, **pipes | options))
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


@pytest.fixture
def refusal(capsys):
    """Runs a command that must exit 2 with one line and no result. Returns the line."""

    def run(*words):
        try:
            status = main(list(map(str, words)))
        except SystemExit as stop:
            status = stop.code
        output = capsys.readouterr()
        assert (status, output.out, output.err.count("\n")) == (2, "", 1), output.err
        return output.err

    return run


@pytest.fixture
def grc_home(tmp_path_factory, monkeypatch):
    """A home apart from the user's. Tests share it, since GRC takes long to fill its cache."""
    home = tmp_path_factory.getbasetemp() / "home"
    home.mkdir(exist_ok=True)
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture(scope="session")
def _stand_in_driver(tmp_path_factory):
    return stand_in.build_driver(tmp_path_factory.mktemp("driver"))


@pytest.fixture
def bench(_stand_in_driver, tmp_path):
    """A network namespace in which nodes can run on the stand-in radio."""
    try:
        with stand_in.Bench(_stand_in_driver, tmp_path) as bench:
            yield bench
    except stand_in.NoNamespace:
        pytest.skip("no network namespace can be made here, and UHD must not search the network")
