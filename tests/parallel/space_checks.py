"""Run on every rank by test_space.py: spread images against the same on one process."""

import resource
import warnings
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from mpi4py import MPI
from pylops import FirstDerivative
from pylops_mpi import DistributedArray, Partition
from scipy.ndimage import gaussian_filter

from pylops_splsrtm import Curvelet, Model, MPICurvelet
from pylops_splsrtm._operators import patches
from pylops_splsrtm._parallel import Team, filters, node, slabs
from pylops_splsrtm._workflows.image_space import ImageSpace

team, rng = Team.of(MPI.COMM_WORLD), np.random.default_rng(0)
patches.LARGEST_WHOLE = patches.LARGEST_PATCH = 5000
node.LEAST_SHARED_BYTES = slabs.PIECE_BYTES = 2000


def space_of(shape, team, invert, transform=None):
    problem = SimpleNamespace(
        model=SimpleNamespace(shape=shape), team=team, dtype=np.dtype(float), invert=invert
    )
    return ImageSpace(problem, transform, lambda _: 1.0, 1.0, None)


def inode(array):
    """The file that holds an array's memory, or 0."""
    for line in open("/proc/self/maps"):  # noqa: PTH123, SIM115
        first, last = (int(end, 16) for end in line.split()[0].split("-"))
        if first <= array.ctypes.data < last:
            return int(line.split()[4])


def assert_held_once(array):
    inodes = team.allgather(inode(array))
    if len(team.neighbours) > 1:
        assert [rank for rank, n in enumerate(inodes) if n == inode(array) != 0] == team.neighbours


# Many patches; fewer patches and planes than ranks; a user's transform.
for shape, transform in [
    ((200, 70), None),
    ((2, 20, 9), None),
    ((30, 20), FirstDerivative(600)),
]:
    image = rng.standard_normal((2, *shape))
    space, alone = (space_of(shape, t, "both", transform) for t in (team, Team.serial()))
    share = space.share_of(lambda box, image=image: image[:, *box])
    assert space.dot(share, share) == pytest.approx(np.sum(image**2), rel=1e-12)
    cut, widths = slabs.Slabs(shape, team), [7.0, 2.0, 3.0][: len(shape)]
    smoothed = gaussian_filter(image, [0, *widths], mode="nearest")
    np.testing.assert_allclose(
        filters.smooth(cut, share, widths), smoothed[:, *cut.box], atol=1e-13
    )
    assert filters.median(share[share > 0], team) == np.median(image[image > 0])
    peaks = alone.peak(image)
    np.testing.assert_array_equal(space.peak(share), peaks)
    (found, left), expected = space.shrink(share, peaks / 5), alone.shrink(image, peaks / 5)
    assert 0 < left < 1 and left == pytest.approx(expected[1], rel=1e-12)
    whole = space.whole(found)
    np.testing.assert_allclose(whole, expected[0], atol=1e-13)
    assert_held_once(whole)
    whole += team.rank
    team.barrier()
    np.testing.assert_allclose(whole - team.rank, expected[0], atol=1e-13)

for shape, partition in [((200, 70), Partition.SCATTER), ((31, 17), Partition.BROADCAST)]:
    C, image = MPICurvelet(shape, partition=partition, dtype="float64"), rng.standard_normal(shape)
    x = DistributedArray.to_dist(image.ravel(), partition=partition)
    c = C @ x
    assert np.linalg.norm(c.asarray()) == pytest.approx(np.linalg.norm(image))
    back = C.H @ DistributedArray.to_dist(c.asarray())
    assert back.partition is partition
    np.testing.assert_allclose(back.asarray(), image.ravel(), atol=1e-12)
    expected = space_of(shape, Team.serial(), "slowness").shrink(image[None], C.peak(x) / 5)
    np.testing.assert_allclose(C.shrink(x, C.peak(x) / 5)[0].asarray(), expected[0].ravel())
np.testing.assert_allclose(c.asarray(), Curvelet(shape) @ image.ravel(), atol=1e-12)

vp = rng.uniform(1500, 3000, (50, 41))
model, calls = Model(vp, 10.0), []
node.share_arrays(model, team)
read = node.once_a_node(lambda: calls.append(1) or Model(vp, 10.0), team)
node.share_arrays(read, team)
assert len(calls) == (team.rank == team.neighbours[0])
for each in (model, read):
    np.testing.assert_array_equal(each.vp, vp)
    assert not each.vp.flags.writeable
    assert_held_once(each.vp)
with pytest.raises(ValueError, match="km/s"):
    node.once_a_node(lambda: Model(vp / 1000, 10.0), team)

# A soft limit on the size of files does not hinder sharing. Under a hard one each has a copy.
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (2**12, limits[1]))
assert_held_once(node.once_a_node(lambda: vp, team))
assert resource.getrlimit(resource.RLIMIT_FSIZE)[0] == 2**12
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
with (
    mock.patch.object(resource, "getrlimit", return_value=(2**12, 2**12)),
    warnings.catch_warnings(),
):
    warnings.filterwarnings("ignore", "A hard limit")
    copied = node.once_a_node(lambda: Model(vp, 10.0), team)
    node.share_arrays(copied, team)
    np.testing.assert_array_equal(copied.vp, vp)
    np.testing.assert_array_equal(space.whole(share)[:, *space.slices], share)

# Ranks that cannot reach each other's memory keep their own.
node.os.path.samestat = lambda *_: False
np.testing.assert_array_equal(space.whole(share)[:, *space.slices], share)
np.testing.assert_array_equal(node.once_a_node(lambda: vp, team), vp)

print("passed")
