import pytest

from circ_compile.support import limits
from circ_compile.support.cgroups import room_in_cgroups

OWN_BYTES = 7
V1, V2 = "sys/fs/cgroup/memory", "sys/fs/cgroup"
CASES = {
    "a limit on a nested group": (
        {
            "proc/self/cgroup": "0::/jobs/ours\n",
            f"{V2}/jobs/memory.max": "max\n",
            f"{V2}/jobs/ours/memory.max": "1000\n",
            f"{V2}/jobs/ours/memory.current": "100\n",
            f"{V2}/jobs/theirs/memory.max": "5\n",
        },
        [900],
    ),
    "a group around ours that others have nearly used up": (
        {
            "proc/self/cgroup": "0::/jobs/ours\n",
            f"{V2}/jobs/memory.max": "5000\n",
            f"{V2}/jobs/memory.current": "4990\n",
            f"{V2}/jobs/ours/memory.max": "1000\n",
        },
        [1000 - OWN_BYTES, 10],
    ),
    "file cache, which is free": (
        {
            "proc/self/cgroup": "0::/\n",
            f"{V2}/memory.max": "1000\n",
            f"{V2}/memory.current": "990\n",
            f"{V2}/memory.stat": "anon 90\nfile 900\nshmem 100\ninactive_file 500\nactive_file 300\n",
        },
        [810],
    ),
    "version 1, in a container that shows only its own group": (
        {
            "proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/docker/abc\n",
            f"{V1}/memory.limit_in_bytes": "1000\n",
            f"{V1}/memory.usage_in_bytes": "600\n",
            f"{V1}/memory.stat": "total_inactive_file 200\n",
        },
        [600],
    ),
    "no control groups": ({}, []),
}


@pytest.mark.parametrize("name", CASES)
def test_room(tmp_path, name):
    files, expected = CASES[name]
    for path, text in files.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    assert list(room_in_cgroups(OWN_BYTES, tmp_path)) == expected


def test_the_tightest_group_sets_the_free_memory(monkeypatch):
    monkeypatch.setattr(limits, "room_in_cgroups", lambda own_bytes: [5000, 123])
    assert limits.available_memory() == 123
