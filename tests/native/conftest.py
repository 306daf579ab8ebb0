import pytest

from tests.native import toy


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache, with a space in its path, and the toy library ready to be built."""
    toy.write_runtime(tmp_path / "runtime")
    (tmp_path / "builds").touch()
    (tmp_path / "tmp").mkdir()
    for name in ("CC", "GWGEN_OPENMP"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TOY_RUNTIME", str(tmp_path / "runtime"))
    monkeypatch.setenv("TOY_BUILDS", str(tmp_path / "builds"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setenv("GWGEN_CFLAGS", "-Wall -Wextra -Werror")
    monkeypatch.setenv("GWGEN_CACHE", str(tmp_path / "the cache"))
    return tmp_path / "the cache"
