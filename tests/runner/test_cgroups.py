"""On trees laid out as Docker, systemd and SLURM lay out `/proc` and `/sys/fs/cgroup`."""

import os
from functools import partial

import pytest

from bench_core.runner import cgroups, machine

OTHER_MOUNT = "23 1 254:0 / /media/caf\udce9 rw,relatime shared:1 - ext4 /dev/vda rw"


def v1(top="/", point="/sys/fs/cgroup/cpu,cpuacct", controllers="cpu,cpuacct"):
    return f"33 32 0:30 {top} {point} rw,nosuid shared:9 master:2 - cgroup cgroup rw,{controllers}"


def v2(top="/", point="/sys/fs/cgroup"):
    return f"42 32 0:39 {top} {point} rw,relatime - cgroup2 cgroup2 rw,nsdelegate"


def quota(folder, microseconds, period=100000):
    return {f"{folder}/cpu.cfs_quota_us": microseconds, f"{folder}/cpu.cfs_period_us": period}


def lay_out(root, groups, mounts, files):
    files = {f"sys/fs/cgroup/{name}": content for name, content in files.items()}
    files |= {"proc/self/cgroup": "\n".join(groups), "proc/self/mountinfo": "\n".join([OTHER_MOUNT, *mounts])}
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(os.fsencode(f"{content}\n"))


CASES = {
    "v2, a container with its own namespace": (["0::/"], [v2()], {"cpu.max": "300000 100000"}, 3),
    "v2, no limit": (["0::/a"], [v2()], {"a/cpu.max": "max 100000"}, None),
    "v2, the own group": (["0::/a/b"], [v2()], {"a/cpu.max": "max 100000", "a/b/cpu.max": "75000 50000"}, 1.5),
    "v2, a tighter ancestor": (["0::/a/b/c"], [v2()], {"a/cpu.max": "2000 1000", "a/b/c/cpu.max": "8000 1000"}, 2),
    "v2, a sibling and a child": (["0::/a"], [v2()], {"b/cpu.max": "2000 1000", "a/c/cpu.max": "2000 1000"}, None),
    "v2, a colon in the name": (["0::/pod:cri:7"], [v2()], {"pod:cri:7/cpu.max": "2000 1000"}, 2),
    "v2, moved out of the namespace": (["0::/../other"], [v2()], {"cpu.max": "2000 1000"}, None),
    "v2, a space in the mount": (["0::/"], [v2(point=r"/sys/fs/cgroup/a\040b")], {"a b/cpu.max": "2000 1000"}, 2),
    "v2, nonsense": (["0::/a/b"], [v2()], {"a/b/cpu.max": "", "a/cpu.max": "5 0", "cpu.max": "4000 1000"}, 4),
    "v1, no limit": (["4:cpu,cpuacct:/"], [v1()], quota("cpu,cpuacct", -1), None),
    "v1, a container that sees only its own group": (
        ["4:cpu,cpuacct:/docker/f00d"],
        [v1(top="/docker/f00d")],
        quota("cpu,cpuacct", 250000),
        2.5,
    ),
    "v1, a group inside such a container": (
        ["4:cpu,cpuacct:/docker/f00d/job"],
        [v1(top="/docker/f00d")],
        quota("cpu,cpuacct", 400000) | quota("cpu,cpuacct/job", 100000, 50000),
        2,
    ),
    "v1, another container's mount": (["4:cpu:/docker/a"], [v1(top="/docker/ab")], quota("cpu,cpuacct", 1000), None),
    "v1, a step of a limited job": (
        ["4:cpu,cpuacct:/slurm/job_7/step_0", "3:cpuset:/elsewhere"],
        [v1(), v1(point="/sys/fs/cgroup/cpuset", controllers="cpuset")],
        quota("cpu,cpuacct/slurm/job_7", 600000) | quota("cpu,cpuacct/slurm/job_7/step_0", -1),
        6,
    ),
    "both versions, the processor under v1": (
        ["9:name=systemd:/", "2:cpuacct:/", "1:cpu:/a", "0::/"],
        [v1(point="/sys/fs/cgroup/cpu", controllers="cpu"), v2(point="/sys/fs/cgroup/unified")],
        quota("cpu/a", 50000),
        0.5,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_limit(case, tmp_path):
    *tree, expected = CASES[case]
    lay_out(tmp_path, *tree)
    assert cgroups.cpu_limit(tmp_path) == expected


def test_a_system_without_control_groups_has_no_limit(tmp_path):
    assert cgroups.cpu_limit(tmp_path) is None


@pytest.mark.parametrize(("microseconds", "cores"), [(-1, 8), (50000, 1), (250000, 2), (6400000, 8)])
def test_the_cores_are_whole_and_within_the_affinity(microseconds, cores, tmp_path, monkeypatch):
    lay_out(tmp_path, ["4:cpu,cpuacct:/job"], [v1()], quota("cpu,cpuacct/job", microseconds))
    monkeypatch.setattr(cgroups, "cpu_limit", partial(cgroups.cpu_limit, tmp_path))
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(8)), raising=False)
    assert machine.cores() == cores
