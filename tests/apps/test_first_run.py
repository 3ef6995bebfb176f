"""What can stand in the way of a first ./run: apt's locks, and the lack of a screen."""

import fcntl
import os
import shutil
from pathlib import Path

import pytest

from support import ROOT, cli

needs_apt = pytest.mark.skipif(not shutil.which("apt-get"), reason="this system has no apt")


@pytest.fixture
def first_run(spawn, tmp_path):
    """Starts ./run where no package is installed, and the real apt-get has no sources."""
    for folder in ("etc/preferences.d", "state/lists/partial", "cache/archives/partial", "bin"):
        Path(folder).mkdir(parents=True)
    Path("state/status").touch()
    places = {"Etc": "etc", "State": "state", "Cache": "cache", "State::status": "state/status"}
    lines = [f'Dir::{key} "{tmp_path / place}";' for key, place in places.items()]
    Path("apt.conf").write_text("\n".join(lines))
    Path("bin/dpkg-query").symlink_to(shutil.which("false"))
    Path("bin/sudo").symlink_to(shutil.which("env"))
    for name in ("run", "pyproject.toml"):
        shutil.copy(ROOT / name, name)
    changes = {"APT_CONFIG": str(tmp_path / "apt.conf"), "FFRELAY_PYTHON": "false"}
    changes["PATH"] = f"{tmp_path / 'bin'}:{os.environ['PATH']}"
    return lambda **more: spawn("./run", "doctor", env=os.environ | changes | more)


@needs_apt
@pytest.mark.parametrize("lock", ["lists/lock", "lock-frontend", "lock"])
def test_run_waits_for_apts_locks(first_run, lock):
    with open(f"state/{lock}", "w") as held:
        fcntl.lockf(held, fcntl.LOCK_EX)
        process = first_run()
        assert any("waiting for apt's lock" in line for line in process.stderr)
    rest = process.stderr.read()
    assert "Unable to locate package gnuradio" in rest  # which lies past the locks
    assert "update failed" not in rest
    assert process.wait() != 0


@needs_apt
def test_run_does_not_wait_for_ever(first_run):
    with open("state/lists/lock", "w") as held:
        fcntl.lockf(held, fcntl.LOCK_EX)
        process = first_run(FFRELAY_APT_WAIT="0")
        assert "another program still holds apt's lock" in process.stderr.read()
    assert process.wait() == 1


@pytest.mark.parametrize(("display", "cause"), [("", "is not set"), ("gone", "cannot be opened")])
def test_grc_without_a_screen_says_so(display, cause):
    pytest.importorskip("gi")
    environment = os.environ | {"DISPLAY": display, "GDK_BACKEND": "x11"}
    (line,) = cli("grc", "some.grc", status=2, env=environment).stderr.splitlines()
    assert "GRC needs a screen" in line
    assert cause in line
