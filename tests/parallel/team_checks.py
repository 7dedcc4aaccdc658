"""Run on every rank by test_team.py, with a scratch folder as its argument."""

import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

from pylops_splsrtm._parallel import Team
from pylops_splsrtm._parallel import slabs as slabs_module
from pylops_splsrtm._parallel import team as team_module
from pylops_splsrtm._parallel.slabs import Slabs
from pylops_splsrtm._system import machine

team_module.MESSAGE_BYTES = 2**16  # So that arrays here take several messages.
team = Team.of()
rank, size = MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size
assert (team.rank, team.size, machine.ranks_on_node()) == (rank, size, size)
assert Team.of(MPI.COMM_WORLD) is team
assert Team.serial().size == Team.of(MPI.COMM_SELF).size == 1

for count in (1, 2, 10):
    shares = team.allgather(team.deal(range(count)))
    assert sorted(item for share in shares for item in share) == list(range(count))
    assert max(map(len, shares)) - min(map(len, shares)) <= 1

for dtype in (np.float32, np.complex128, np.int64):
    parts = (1e3 * np.random.default_rng(0).standard_normal((size, 300, 200))).astype(dtype)
    mine = parts[rank].copy().T
    total = team.sum(mine)
    np.testing.assert_allclose(total, parts.sum(axis=0).T, atol=1e-2)
    np.testing.assert_array_equal(mine, parts[rank].T)
    assert total.dtype == dtype
    assert len(set(team.allgather(total.tobytes()))) == 1
assert (team.sum(2.0), team.max(rank), team.bcast(rank)) == (2 * size, size - 1, 0)
assert team.sum(np.zeros(0)).shape == (0,)

assert [part[-1] for part in team.allgather(np.full(10**5, rank))] == list(range(size))

team.require_same({"model": "a"})
with pytest.raises(ValueError, match=r"rank 0's: survey \(rank 1\), seed \(rank 2\)\."):
    team.require_same({"model": "a", "survey": rank} | ({"seed": 1} if rank == 2 else {}))

# Windows and sums over random boxes, against whole arrays. Some slabs are empty.
for seed, shape in enumerate([(2, 9), (7, 5, 4), (50, 1200)] * 5):
    rng, slabs = np.random.default_rng(seed), Slabs(shape, team)
    whole = rng.standard_normal((2, *shape))
    share = whole[:, *slabs.box].copy()
    boxes = [
        [tuple(slice(*sorted(rng.integers(0, n + 1, 2))) for n in shape) for _ in range(count)]
        for count in rng.integers(0, 9, size)
    ]
    for box, window in zip(boxes[rank], slabs.read(share, boxes[rank]), strict=True):
        np.testing.assert_array_equal(window, whole[:, *box], strict=True)
    pieces = [[(box, rng.standard_normal(whole[:, *box].shape)) for box in own] for own in boxes]
    slabs.add(share, iter(pieces[rank]))
    for box, values in (piece for own in pieces for piece in own):
        whole[:, *box] += values
    np.testing.assert_allclose(share, whole[:, *slabs.box], atol=1e-12)

half = MPI.COMM_WORLD.Split(rank % 2)
assert Team.of(half).sum(1) == half.size
assert machine.ranks_on_node() == size
half.Free()

assert team.on_root(lambda: rank + 5) == 5
with pytest.raises(FileNotFoundError):
    team.on_root(Path(sys.argv[1], "absent").read_text)

for _ in range(2):
    with pytest.raises(ValueError, match="everywhere"), team.guard(), team.guard():
        time.sleep(0.1 * rank)
        raise ValueError("everywhere")
    assert team.sum(1) == size

# A rank that waits leaves its core to the others.
used = time.process_time()
if rank == 0:
    time.sleep(1)
team.barrier()
assert time.process_time() - used < 0.3

from pylops_splsrtm._checkpoint.interrupt import sigterm_deferred  # noqa: E402
from pylops_splsrtm._checkpoint.store import Checkpoint  # noqa: E402

path = Path(sys.argv[1], "run")
checkpoint = Checkpoint(path, {"seed": "0"}, team)
assert checkpoint.load() is None
checkpoint.save({"x": np.full(3, rank + 1)})
assert checkpoint.load()["x"].tolist() == [1, 1, 1]
with pytest.raises(ValueError, match="seed was 0"):
    Checkpoint(path, {"seed": "1"}, team).load()

# Shares go through the file in pieces, and come back on another number of ranks.
slabs_module.PIECE_BYTES = 30000
checkpoint.save({}, {"dual": share})
for other in (team, Team.serial(), Team.of(MPI.COMM_WORLD.Split(rank % 2))):
    loaded = Checkpoint(path, {"seed": "0"}, other).load()["dual"]
    np.testing.assert_allclose(loaded, whole[:, *Slabs(shape, other).box], atol=1e-12)
with pytest.raises(ValueError, match="pickle"):
    checkpoint.save({"object": np.array([{}])}, {"dual": 0 * share})
np.testing.assert_array_equal(checkpoint.load()["dual"], share)

with pytest.raises(SystemExit, match="143"), sigterm_deferred(team) as exit_if_asked:
    exit_if_asked()
    if rank == size - 1:
        os.kill(os.getpid(), signal.SIGTERM)
    went_on = True
    exit_if_asked()
assert went_on

print("passed")
