"""Memory and threads under control groups, laid out in a folder as the kernel shows them."""

import os

import pandas as pd
import pytest

import designkit as dk
from designkit.core import cgroups
from designkit.core.threads import thread_count
from designkit.design.memory import available_bytes

MB = 10**6
JOB = "slurm/uid_7/job_42"
TASK = f"{JOB}/step_0/task_0"
UNLIMITED = 9223372036854771712


@pytest.fixture
def machine(tmp_path, monkeypatch):
    def lay_out(membership, mounts, files):
        top = tmp_path / "control groups"
        escaped = str(top).replace("\\", r"\134").replace(" ", r"\040")
        lines = [
            f"33 32 0:30 {root} {escaped}/{folder} rw,relatime shared:4 - {kind} cgroup {options}"
            for root, folder, kind, options in mounts
        ]
        (tmp_path / "mountinfo").write_text("\n".join(["2 1 8:1 / / rw - ext4 /dev/a rw", *lines]))
        (tmp_path / "cgroup").write_text(membership)
        for name, content in files.items():
            (top / name).parent.mkdir(parents=True, exist_ok=True)
            (top / name).write_text(f"{content}\n")
        cgroups.cpu_quota.cache_clear()

    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    monkeypatch.delenv("DESIGNKIT_THREADS", raising=False)
    yield lay_out
    cgroups.cpu_quota.cache_clear()


def test_a_slurm_job_under_version_2(machine):
    files = {
        f"all/{TASK}/memory.max": "max",
        f"all/{TASK}/memory.current": 10 * MB,
        f"all/{TASK}/cpu.max": "max 100000",
        f"all/{JOB}/memory.max": 200 * MB,
        f"all/{JOB}/memory.current": 190 * MB,
        f"all/{JOB}/memory.stat": f"anon 1\nactive_file {20 * MB}\ninactive_file {70 * MB}",
        f"all/{JOB}/cpu.max": "250000 100000",
        "all/slurm/memory.max": 900 * MB,
        "all/slurm/cpu.max": "800000 100000",
        "all/slurm/uid_7/job_43/memory.max": MB,
    }
    machine(f"0::/{TASK}\n", [("/", "all", "cgroup2", "rw,nsdelegate")], files)
    assert (available_bytes(), thread_count()) == (100 * MB, 3)
    data = pd.DataFrame({"x": range(100_000), "z": [0, 1] * 50_000})
    with pytest.raises(dk.InputError, match=r"needs about 0\.2 GB.*0\.1 GB is free"):
        dk.pair_match(data, "z", dk.Euclidean(["x"]))


def test_a_slurm_job_under_version_1(machine, monkeypatch):
    mounts = [
        ("/", "memory", "cgroup", "rw,memory"),
        ("/", "cpu", "cgroup", "rw,cpu,cpuacct"),
        ("/", "unified", "cgroup2", "rw"),
    ]
    files = {
        "memory/memory.limit_in_bytes": UNLIMITED,
        f"memory/{TASK}/memory.limit_in_bytes": UNLIMITED,
        f"memory/{JOB}/memory.limit_in_bytes": 200 * MB,
        f"memory/{JOB}/memory.usage_in_bytes": 150 * MB,
        f"memory/{JOB}/memory.stat": f"inactive_file 0\ntotal_inactive_file {30 * MB}",
        "cpu/cpu.cfs_quota_us": -1,
        "cpu/cpu.cfs_period_us": 100000,
        f"cpu/{JOB}/cpu.cfs_quota_us": 25000,
        f"cpu/{JOB}/cpu.cfs_period_us": 50000,
    }
    machine(f"5:cpuset:/\n4:memory:/{TASK}\n3:cpu,cpuacct:/{TASK}\n0::/\n", mounts, files)
    assert (available_bytes(), thread_count()) == (80 * MB, 1)
    monkeypatch.setenv("DESIGNKIT_THREADS", "5")
    assert thread_count() == 5


def test_a_container_that_sees_only_its_own_group(machine):
    files = {
        "memory/memory.limit_in_bytes": UNLIMITED,
        "memory/memory.usage_in_bytes": 10 * MB,
        "memory/memory.stat": f"hierarchical_memory_limit {70 * MB}",
    }
    machine("4:memory:/docker/abc\n", [("/docker/abc", "memory", "cgroup", "rw,memory")], files)
    assert (available_bytes(), thread_count()) == (60 * MB, 64)


def test_a_group_over_its_limit_has_nothing_left(machine):
    files = {"all/memory.max": MB, "all/memory.current": 2 * MB, "all/cpu.max": "nonsense"}
    machine("0::/\n", [("/", "all", "cgroup2", "rw")], files)
    assert (available_bytes(), thread_count()) == (0, 64)


def test_a_system_without_control_groups_has_no_limits(machine):
    cgroups.cpu_quota.cache_clear()
    assert available_bytes() > 10 * MB and thread_count() == 64


def test_lists_in_a_covariate_are_named():
    data = pd.DataFrame({"z": [0, 1, 0, 1], "codes": [[1], [2], [1, 2], []]})
    with pytest.raises(dk.InputError, match="'codes' holds lists"):
        dk.pair_match(data, "z", dk.Mahalanobis(["codes"]))
