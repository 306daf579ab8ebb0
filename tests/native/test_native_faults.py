"""Damage, crashes, competition and bad disks never give a wrong library."""

import errno
import os
import signal
import time
from pathlib import Path

import pytest

from gwgen import native
from gwgen.errors import BuildError
from tests.native import toy

# Reports that it has begun to build, and goes on when it is sent a line.
PAUSED_BUILD = """
def write(folder):
    toy.write_sources(folder)
    print("building", flush=True)
    input()
print(toy.load(write=write).lib.answer())
"""
WITHOUT_LOCKS = """
import fcntl
def refuse(*arguments):
    raise OSError("no locks here")
fcntl.flock = refuse
"""


def paused_build(prelude=""):
    process = toy.start(prelude + PAUSED_BUILD)
    assert process.stdout.readline() == "building\n"
    return process


def resume(process):
    process.stdin.write("\n")
    process.stdin.flush()


def flip_a_bit(path):
    contents = bytearray(path.read_bytes())
    contents[len(contents) // 2] ^= 1
    path.write_bytes(contents)


def truncate(path):
    os.truncate(path, path.stat().st_size // 2)


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.so", flip_a_bit),
        ("*.npy", flip_a_bit),
        ("*.json", truncate),
        pytest.param("*.so", truncate, marks=pytest.mark.slow),
        pytest.param("*.so", Path.unlink, marks=pytest.mark.slow),
        pytest.param("*.npy", Path.unlink, marks=pytest.mark.slow),
        pytest.param("*.json", Path.unlink, marks=pytest.mark.slow),
        pytest.param("*.json", lambda path: path.write_text("[1]"), marks=pytest.mark.slow),
    ],
)
def test_damage_is_repaired(cache, capfd, pattern, damage):
    toy.run()
    damage(next(cache.glob(f"*/{pattern}")))
    library = toy.load()
    assert (library.lib.answer(), toy.builds()) == (42, 2)
    assert (library.folder / "table.npy").read_bytes() == toy.TABLE
    assert "damaged" in capfd.readouterr().err


def test_a_second_process_waits_for_the_first(cache):
    first = paused_build()
    second = toy.start("print(toy.load().lib.answer())")
    assert "Waiting" in second.stderr.readline()
    resume(first)
    assert (toy.finish(first)[0], toy.finish(second)[0], toy.builds()) == ("42", "42", 1)


def test_processes_race_safely_without_locks(cache):
    processes = [paused_build(WITHOUT_LOCKS) for _ in range(3)]
    assert len(toy.private_folders(cache)) == 3
    for process in processes:
        resume(process)
    assert [toy.finish(process)[0] for process in processes] == ["42"] * 3
    assert native.describe()["cache_libraries"] == 1 and not toy.private_folders(cache)


def test_a_frozen_builder_holds_nobody_up(cache, monkeypatch):
    monkeypatch.setattr("gwgen.native.lock._PATIENCE_SECONDS", 0.2)
    frozen = paused_build()
    frozen.send_signal(signal.SIGSTOP)
    try:
        assert toy.load().lib.answer() == 42
    finally:
        frozen.send_signal(signal.SIGCONT)
        resume(frozen)
    assert toy.finish(frozen)[0] == "42"


def test_a_killed_build_is_cleaned_up(cache):
    with paused_build() as killed:
        killed.kill()
    assert toy.private_folders(cache)
    assert toy.load().lib.answer() == 42
    assert not toy.private_folders(cache)


def test_builds_of_other_hosts_are_removed_only_when_old(cache):
    recent, old = (cache / f".build-00000000-999999999-0000000{n}" for n in (1, 2))
    for folder in (recent, old):
        folder.mkdir(parents=True)
    os.utime(old, (0, 0))
    native.clear_cache()
    assert toy.private_folders(cache) == [recent]


def test_an_interrupt_ends_the_compilers(cache, tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    stall = f'case "$*" in *answer.c*) exec sleep 100 >"{pipe}";; esac'
    code = "import signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)\ntoy.load()"
    process = toy.start(code, CC=toy.compiler_script(tmp_path / "compiler", stall))
    with pipe.open() as compiler_output:  # opens once the compiler stalls, and ends with it
        time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=30)[1]
        os.set_blocking(compiler_output.fileno(), False)
        assert os.read(compiler_output.fileno(), 1) == b""
    assert not [path for path in cache.iterdir() if path.is_dir()]


def test_an_unwritable_cache_falls_back_to_a_temporary_folder(cache, tmp_path):
    cache.write_text("a file in the way stops root too")
    output, errors = toy.run()
    assert output == "42" and "Warning" in errors and "GWGEN_CACHE" in errors
    assert not list((tmp_path / "tmp").iterdir())


def test_a_full_cache_falls_back_to_a_temporary_folder(cache, tmp_path):
    full = f'case "$PWD" in "{cache}"*) echo "No space left on device"; exit 1;; esac'
    output, errors = toy.run(CC=toy.compiler_script(tmp_path / "compiler", full))
    assert output == "42" and "No space left" in errors
    assert not toy.private_folders(cache)


def test_a_cache_where_programs_cannot_run_keeps_openmp(cache, tmp_path):
    noexec = f'case "$PWD $*" in "{cache}"*openmp.c*) cc "$@" && chmod -x openmp; exit;; esac'
    code = "print(toy.load().lib.team(2))"
    output, errors = toy.run(code, CC=toy.compiler_script(tmp_path / "compiler", noexec))
    if not native.describe()["openmp"]:
        pytest.skip("the compiler has no OpenMP here")
    assert output == "2" and "noexec" in errors and "space" not in errors


def test_no_space_anywhere_is_explained(cache):
    def write(folder):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.raises(BuildError, match=r"No space left.*Free some space"):
        toy.load(write=write)
    assert not toy.private_folders(cache)
    assert toy.load().lib.answer() == 42


def test_clearing_spares_other_files_and_running_builds(cache):
    folder = toy.load("old").folder
    (cache / "notes").mkdir()
    (cache / "notes" / "thesis.tex").write_text("mine")
    before = native.describe()
    assert before["cache_bytes"] > len(toy.TABLE) and before["cache_folder"] == str(cache)
    running = paused_build()
    assert native.clear_cache() == before["cache_bytes"]
    resume(running)
    assert toy.finish(running)[0] == "42"
    assert not folder.exists() and (cache / "notes" / "thesis.tex").read_text() == "mine"
    assert (toy.load("old").folder / "table.npy").exists()
