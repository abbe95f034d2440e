"""How many threads are used."""

import os

import pytest

from jlcli.core import parallel


def test_thread_counts_are_capped(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(96), raising=False)
    monkeypatch.setattr(parallel, "_own_cpu_quota", lambda: None)
    assert [parallel.thread_count(count) for count in (None, 3, 80, 10**6)] == [64, 3, 80, 96]
    monkeypatch.setattr(parallel, "_own_cpu_quota", lambda: 2)
    assert [parallel.thread_count(count) for count in (None, 3)] == [2, 3]


@pytest.mark.parametrize(
    ("membership", "files", "quota"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, 2),
        ("0::/", {"cpu.max": "max 100000\n"}, None),
        ("0::/a/b", {"a/cpu.max": "300000 100000\n", "a/b/cpu.max": "800000 100000\n"}, 3),
        ("3:cpu,cpuacct:/x", {"cpu/cpu.cfs_quota_us": "500\n", "cpu/cpu.cfs_period_us": "999"}, 1),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "999"}, None),
        ("", {}, None),
    ],
)
def test_a_container_s_quota_is_found(tmp_path, membership, files, quota):
    for name, text in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert parallel.cpu_quota(str(tmp_path / "membership"), str(tmp_path)) == quota
