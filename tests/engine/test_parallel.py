"""Threads, worker processes and a real dask cluster give what one thread gives."""

import gc
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import tracemalloc
import warnings

import MDAnalysis as mda
import numpy as np
import pytest

from morphcore import LeafletAnalysis, MorphError, MorphWarning, Parameters
from morphcore.cli import main
from morphcore.engine import cluster
from morphcore.engine.stream import Machine, stream
from morphcore.lipids.source import Source
from morphcore.tracking.timeline import Timeline
from tests import builders
from tests.support import EXAMPLES

FILES = str(EXAMPLES / "pore.gro"), str(EXAMPLES / "pore.xtc")
FRAMES = range(0, 121, 2)


@pytest.fixture(scope="module")
def source():
    return Source.open(FILES[0], FILES[1:])


def digest(result):
    arrays = result.leaflets.labels, result.geometry.area, result.surface.mean
    return result.index, result.time_ps, result.morphology, *(a.tobytes() for a in arrays)


@pytest.fixture(scope="module")
def serial(source):
    return [
        digest(result)
        for result in stream(source, FRAMES, Parameters(), machine=Machine(threads=1))
    ]


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as local,
        distributed.Client(local, set_as_default=False) as made,
    ):
        yield made


def run_killing(results, victim):
    found = []
    for result in results:
        found.append(digest(result))
        if len(found) == 3:
            os.kill(victim(), signal.SIGKILL)
    return found


@pytest.mark.parametrize("how", [{"threads": 3}, {"workers": 2}])
def test_threads_and_workers_equal_serial(source, serial, how):
    assert [
        digest(r) for r in stream(source, FRAMES, Parameters(), machine=Machine(**how))
    ] == serial


def test_a_local_worker_can_be_killed(source, serial):
    others = set(multiprocessing.active_children())
    with pytest.warns(MorphWarning, match="worker died"):
        found = run_killing(
            stream(source, FRAMES, Parameters(), machine=Machine(workers=2)),
            lambda: (set(multiprocessing.active_children()) - others).pop().pid,
        )
    assert found == serial


def test_a_client_or_an_address_equals_serial(serial, client):
    universe = mda.Universe(*FILES)
    found = stream(
        Source.from_atoms(universe), FRAMES[:9], Parameters(), machine=Machine(scheduler=client)
    )
    assert [digest(result) for result in found] == serial[:9]
    here = LeafletAnalysis(universe).run(step=10).results
    there = LeafletAnalysis(universe).run(step=10, backend=client).results
    assert (here.labels == there.labels).all()


def test_the_command_line_on_a_cluster(client, tmp_path, capsys):
    documents = []
    for name, flags in (
        ("a", ["--threads", "1"]),
        ("b", ["--scheduler", client.scheduler.address]),
    ):
        command = ["analyze", *FILES, "--step", "10", "--json", "-o", str(tmp_path / name)]
        assert main(command + flags) == 0
        documents.append(capsys.readouterr().out)
    assert documents[0] == documents[1]
    assert "pore opened" in documents[0]


def test_a_cluster_worker_can_be_killed(source, serial, client):
    pids = list(client.run(os.getpid).values())
    results = stream(source, FRAMES, Parameters(), machine=Machine(scheduler=client))
    assert run_killing(results, lambda: pids[0]) == serial
    assert pids[0] not in client.run(os.getpid).values()


def test_an_absent_scheduler_is_named(source, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf, pytest.raises(MorphError, match="No dask scheduler answers"):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        next(stream(source, FRAMES, Parameters(), machine=Machine(scheduler=address)))


@pytest.mark.parametrize("how", [{"threads": 1}, {"threads": 2}, {"workers": 2}])
def test_bad_frames_are_skipped_with_a_warning(how):
    frames = np.array([builders.bilayer(seed=seed) for seed in range(5)])
    frames[[1, 3], 5] = np.nan
    source = Source.from_atoms(builders.universe(frames, (96, 96, 100)))
    with pytest.warns(MorphWarning, match="skipped") as caught:
        assert [
            r.index for r in stream(source, range(5), Parameters(), machine=Machine(**how))
        ] == [0, 2, 4]
    assert len(caught) == 2


@pytest.mark.parametrize("bad", [[], [0, 7, 30]])
@pytest.mark.parametrize("where", ["threads", "workers", "scheduler"])
def test_only_the_surfaces_that_are_wanted_are_made(request, where, bad):
    frames = np.tile(builders.bilayer(side=6), (120, 1, 1))
    frames[bad, 5] = np.nan
    source = Source.from_atoms(builders.universe(frames, (48, 48, 100)))
    machine = Machine(**{where: request.getfixturevalue("client") if where == "scheduler" else 2})
    with warnings.catch_warnings(action="ignore", category=MorphWarning):
        found = stream(source, range(120), Parameters(), machine=machine, drawn=lambda n: not n % 4)
        made = {place for place, result in enumerate(found) if result.surface is not None}
    wanted = set(range(0, 120 - len(bad), 4))
    # Workers that are ahead of a bad frame draw the wrong ones, until they hear of it.
    assert made >= wanted and max(made - wanted, default=0) < (90 if bad else 1)


def test_memory_grows_only_by_the_summaries(source):
    timeline, used = Timeline(source.lipids, Parameters()), []
    tracemalloc.start()
    for _ in range(2):
        for result in stream(
            source, FRAMES, Parameters(), ("leaflets",), machine=Machine(threads=2)
        ):
            timeline.add(result)
        gc.collect()
        sys._clear_type_cache()  # it keeps up to 4,096 of the names that numba looks up
        # Only our own allocations: a cluster of an earlier test may still be at work.
        ours = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*morphcore*")])
        used.append(sum(trace.size for trace in ours.traces))
    tracemalloc.stop()
    assert 0 < (used[1] - used[0]) / len(FRAMES) < 1152  # one frame's labels alone


def test_reading_stays_just_ahead(source, monkeypatch):
    read, frame = [], source.frame
    monkeypatch.setattr(source, "frame", lambda i: read.append(i) or frame(i))
    results = stream(source, FRAMES, Parameters(), machine=Machine(threads=2))
    next(results)
    results.close()
    assert 2 < len(read) <= 4


@pytest.mark.skipif(not sys.platform.startswith("linux"), reason="counts threads in /proc")
def test_one_thread_is_one_thread(tmp_path):
    script = (
        "import os, sys, threading; from morphcore.cli import main; threading.Thread.start = None;"
        "assert main(sys.argv[1:]) == 0; print(len(os.listdir('/proc/self/task')))"
    )
    command = ["analyze", *FILES, "--stop", "5", "--threads", "1", "-o", str(tmp_path / "out")]
    done = subprocess.run([sys.executable, "-c", script, *command], capture_output=True, text=True)
    assert done.stdout.split()[-1:] == ["1"], done.stderr
