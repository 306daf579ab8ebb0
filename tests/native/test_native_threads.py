import os

import pytest

from gwgen import native
from gwgen.errors import InputError
from tests.native import toy


def test_the_order_of_the_variables(monkeypatch):
    for name in ("GWGEN_THREADS", "OMP_NUM_THREADS", "OMP_PROC_BIND", "OMP_PLACES"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 2, 4}, raising=False)
    assert native.threads() == 3
    monkeypatch.setenv("OMP_NUM_THREADS", "5,2")
    assert native.threads() == 5
    monkeypatch.setenv("GWGEN_THREADS", "7")
    assert native.threads() == 7


def test_limits_nest_and_only_lower(monkeypatch):
    monkeypatch.setenv("GWGEN_THREADS", "4")
    with native.limit_threads(9):
        assert native.threads() == 4
        with native.limit_threads(2), native.limit_threads(3):
            assert native.threads() == 2
    assert native.threads() == 4


@pytest.mark.parametrize("value", ["0", "-1", "many", "1.5", "100000"])
def test_a_bad_count_is_refused(monkeypatch, value):
    monkeypatch.setenv("GWGEN_THREADS", value)
    with pytest.raises(InputError, match="GWGEN_THREADS"):
        native.threads()


def test_a_forked_child_can_call_and_build_kernels(cache):
    code = """
import os, signal
toy.load().lib.team(toy.native.threads())
if os.fork() == 0:
    signal.alarm(60)
    print(toy.load().lib.team(toy.native.threads()), toy.load("child").lib.answer(), flush=True)
    os._exit(0)
print(os.wait()[1], toy.native.threads())"""
    assert toy.run(code, GWGEN_THREADS="2")[0].split() == ["1", "42", "0", "2"]
