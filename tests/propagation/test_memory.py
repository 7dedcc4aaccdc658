"""The memory budget, recomputation from checkpoints, and threads."""

import re
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pylops_splsrtm as sp
from pylops_splsrtm._propagation import toolchain
from pylops_splsrtm._propagation.checkpointing import Snapshots
from pylops_splsrtm._propagation.grid.buffers import Buffers
from pylops_splsrtm._propagation.native import compiler, wavefield
from pylops_splsrtm._system import machine


def least_memory(*inputs, **options):
    with pytest.raises(ValueError, match="too little") as refusal:
        sp.Born(*inputs, memory=1000, **options)
    return int(re.search(r"least that would do is (\d+) bytes", str(refusal.value))[1])


@pytest.mark.parametrize("imaging", ["conventional", "isic"])
@pytest.mark.parametrize("free_surface", [False, True])
def test_any_budget_gives_the_same_bits(imaging, free_surface, line):
    model = sp.Model(line.model.vp, line.model.spacing, free_surface=free_surface)
    inputs = (model, line.survey[[1]], sp.wavelets.minimum_phase((5, 20), 0.004, lowpass=25))
    whole = sp.Born(*inputs, imaging=imaging)
    data = whole @ line.image
    least = least_memory(*inputs)
    assert not whole._cost().recomputes
    for memory in (least, whole._cost().stored_bytes // 2):
        J = sp.Born(*inputs, imaging=imaging, memory=memory)
        assert J._cost().recomputes
        assert J._cost().stored_bytes <= memory
        np.testing.assert_array_equal(J.H @ data, whole.H @ data)
        np.testing.assert_array_equal(J.background(0), whole.background(0))
        np.testing.assert_array_equal(J @ line.image, data)
        np.testing.assert_array_equal(J.H @ data, whole.H @ data)
        np.testing.assert_allclose(J.illumination(0), whole.illumination(0), rtol=1e-4, atol=1e-20)
    with pytest.raises(ValueError, match="too little"):
        sp.Born(*inputs, memory=least - 1)


class CountingField:
    """Stands in for a wavefield: its state and its snapshots are its position."""

    def __init__(self, offsets):
        self.offsets, self.position, self.steps = offsets, 0, 0

    def reset(self):
        self.position = 0

    def advance(self, stop):
        assert stop >= self.position
        self.steps += stop - self.position
        self.position = stop

    def expected(self, block):
        sizes = np.diff(self.offsets[block.start : block.stop + 1])
        return np.repeat(np.arange(block.start, block.stop), sizes)

    def save(self, block):
        assert block.start == self.position
        block.values[:] = self.expected(block)
        self.advance(block.stop)

    def save_state(self, out):
        out[:] = -self.position

    def load_state(self, position, checkpoint):
        assert (checkpoint == -position).all()
        self.position = position


def replay(sizes, room):
    """Check a pass forwards and one backwards, and return the sweeps that they took."""
    offsets = np.concatenate([[0], np.cumsum(sizes)])
    schedule = SimpleNamespace(snapshot_sizes=sizes, state_sizes=3 * sizes, offsets=offsets)
    store = Snapshots(schedule, room, Buffers(np.dtype(float)))
    assert store.size <= room
    field = CountingField(offsets)
    for direction in (1, -1):
        seen = []
        for block in store.replay(field, backward=direction < 0):
            np.testing.assert_array_equal(block.values, field.expected(block))
            seen += range(block.start, block.stop)[::direction]
        assert seen == list(range(len(sizes)))[::direction]
    return field.steps / len(sizes)


@given(st.lists(st.integers(1, 30), min_size=1, max_size=150), st.floats(9, 200))
def test_every_snapshot_is_replayed_in_order_within_the_store(sizes, room):
    assert replay(np.array(sizes), int(room * max(sizes))) < 10


def test_a_tenth_of_the_memory_takes_under_three_sweeps():
    sizes = np.full(400, 10)
    assert replay(sizes, sizes.sum()) == 1
    assert replay(sizes, sizes.sum() // 10) < 3


def test_measured_memory_stays_inside_the_budget(line):
    model = sp.Model(np.full((200, 150), 1500.0), (10.0, 10.0))
    survey = sp.Survey([(700.0, 20.0)], [(900.0, 20.0)], dt=0.004, nt=3000)
    inputs = (model, survey, line.wavelet)
    memory = sp.Born(*inputs)._cost().stored_bytes // 10
    tracemalloc.start()
    try:
        J = sp.Born(*inputs, memory=memory)
        J.H @ (J @ np.ones(J.dims, np.float32))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert memory / 5 < peak < memory


def test_the_default_budget_is_a_share_of_the_node(line, monkeypatch):
    free = 4 * sp.Born(*line.inputs)._cost().wavefield_bytes
    monkeypatch.setattr(machine, "_free_on_node", lambda: free)
    assert not sp.Born(*line.inputs)._cost().recomputes
    monkeypatch.setattr(machine, "ranks_on_node", lambda: 4)
    cost = sp.Born(*line.inputs)._cost()
    assert cost.recomputes
    assert cost.wavefield_bytes < free / 4


@pytest.mark.slow
def test_many_shots_take_no_more_memory_and_no_compilation(line):
    spreads = [[(7.0 * shot + 9 * k, 20.0) for k in range(1 + shot % 7)] for shot in range(200)]
    spreads = [np.minimum(spread, 1400.0) for spread in spreads]
    survey = sp.Survey([spread[0] for spread in spreads], spreads, dt=0.004, nt=30)
    J = sp.Born(line.model, survey, sp.wavelets.ricker(14.0, 0.004, delay=0.06)[:30])
    J[100].H @ (J[100] @ line.image)
    kernels, held = compiler.compiled.cache_info().currsize, []
    tracemalloc.start()
    try:
        for shot in range(0, 200, 3):
            J[shot].H @ (J[shot] @ line.image)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert max(held[40:]) < max(held[:40]) + 100_000
    assert compiler.compiled.cache_info().currsize == kernels


@pytest.mark.slow
@pytest.mark.skipif(not toolchain.openmp_allowed(), reason="the compiler has no OpenMP")
def test_threads_give_the_serial_result_and_always_the_same_bits(line, misfit, monkeypatch):
    model = sp.Model(line.model.vp, line.model.spacing, free_surface=True)
    monkeypatch.setattr(wavefield, "TILES_PER_THREAD", 200)

    def gradient(threads):
        monkeypatch.setattr(machine, "threads_per_rank", lambda: threads)
        J = sp.Born(model, line.survey[[1]], line.wavelet)
        result = J.H @ (J @ line.image)
        assert J._engine._last[1].stepper._background._threads == threads
        return result

    two = gradient(2)
    np.testing.assert_array_equal(gradient(3), two)
    assert misfit(two, gradient(1)) < 1e-4
