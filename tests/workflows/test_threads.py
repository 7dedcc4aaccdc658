"""Shots side by side on threads: the results of one thread, in its memory, and a clean end."""

import multiprocessing
import pickle
import signal
import threading
import tracemalloc
from concurrent.futures import CancelledError

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import pylops_splsrtm as sp
from pylops_splsrtm._propagation import engine, toolchain
from pylops_splsrtm._propagation.native import compiler, wavefield
from pylops_splsrtm._system import machine, threads
from pylops_splsrtm._workflows import plan

pytestmark = [
    pytest.mark.skipif(not toolchain.openmp_allowed(), reason="the compiler has no OpenMP"),
    pytest.mark.filterwarnings("ignore"),
]
MAIN = threading.main_thread()
# Seconds after which a thread that waits for another gives up, and the test fails.
PATIENCE = 60


@pytest.fixture
def on(monkeypatch):
    """``on(count)`` gives the rank so many threads, and returns the lanes that then run kernels."""
    lanes, call = set(), compiler.Call.__call__

    def noted(kernel, **arguments):
        lanes.add(None if threading.current_thread() is MAIN else threads.lane())
        call(kernel, **arguments)

    def give(count):
        monkeypatch.setattr(machine, "threads_per_rank", lambda: count)
        lanes.clear()
        return lanes

    monkeypatch.setattr(engine, "LEAST_UPDATES", 0)
    monkeypatch.setattr(compiler.Call, "__call__", noted)
    before = threading.active_count()
    # BLAS rounds differently on several threads.
    with threadpool_limits(1):
        yield give
    assert threading.active_count() == before


@pytest.fixture(scope="module")
def few(case):
    return case.model, case.survey[:5], case.wavelet


class Reader:
    """Gives each record in the same array, and only to the main thread."""

    def __init__(self, records, broken=None):
        self.records, self.broken, self.array = records, broken, np.empty_like(records[0])

    def __len__(self):
        return len(self.records)

    def __getitem__(self, shot):
        assert threading.current_thread() is MAIN
        if shot == self.broken:
            raise OSError(f"the disk lost shot {shot}")
        self.array[:] = self.records[shot]
        return self.array


def test_turns_and_results_come_in_order_though_later_items_are_faster():
    ready, turns, fetched = [threading.Event() for _ in range(6)], [], []

    def turn(item):
        turns.append((item, threading.current_thread()))
        return -item

    def work(item, _):
        assert item % 3 == 2 or ready[item + 1].wait(PATIENCE)
        ready[item].set()
        return threads.in_turn(turn, item), threads.lane()

    with threads.in_lanes(3, work, range(6), map(fetched.append, range(6))) as results:
        assert next(results) == (0, 0)
        assert fetched == [0, 1, 2, 3]
        assert list(results) == [(-item, item % 3) for item in range(1, 6)]
    assert turns == [(item, MAIN) for item in range(6)]


def test_the_first_item_to_fail_raises():
    second = threading.Event()

    def work(item, _):
        assert item or second.wait(PATIENCE)
        second.set()
        raise ValueError(f"item {item}")

    unreadable = (1 / divisor for divisor in (1, 1, 0))
    with (
        pytest.raises(ValueError, match="item 0"),
        threads.in_lanes(2, work, range(3), unreadable) as results,
    ):
        list(results)


@pytest.mark.parametrize("options", [{}, {"fourier_modes": 3}])
def test_products_and_their_solves_are_those_of_one_thread(options, on, few):
    def products():
        J = sp.Born(*few, **options)
        data = J[:4] @ np.ones(J.dims, np.float32)
        return data, J[:4].H @ Reader(data), J._solves

    on(1)
    expected, lanes = products(), on(3)
    np.testing.assert_equal(products(), expected)
    assert lanes == {0, 1, 2}
    assert expected[-1] == 4 * 4 - 1


def test_simulate_and_rtm_give_what_one_thread_does(on, few, total):
    def results():
        options = {"data_kind": "total", "conditioning": sp.Conditioning()}
        return sp.simulate(*few), sp.rtm(*few[:2], Reader(total[:5]), few[2], **options)

    on(1)
    expected, lanes = results(), on(2)
    np.testing.assert_equal(results(), expected)
    assert lanes >= {0, 1}


@pytest.mark.parametrize(
    "options",
    [
        {"estimate_source": True, "estimation": sp.Estimation(per_shot=True), "batch_size": 3},
        {"relinearize": True, "batch_size": 4},
        {"simultaneous": 2, "batch_size": 2},
    ],
    ids=["estimated", "relinearized", "simultaneous"],
)
def test_an_inversion_resumes_on_two_threads_to_the_bits_of_one(options, on, case, total, tmp_path):
    def run(passes, **more):
        inputs = case.model, case.survey[:8], Reader(total[:8]), case.wavelet
        found = sp.splsrtm(*inputs, data_kind="total", passes=passes, **options, **more)
        return found.image, found.wavelet, found.history.residual, found.notes, found.set_aside

    on(1)
    expected = run(1.5)
    run(0.5, checkpoint=tmp_path / "run")
    lanes = on(2)
    np.testing.assert_equal(run(1.5, checkpoint=tmp_path / "run"), expected)
    assert lanes >= {0, 1}


def test_threads_that_are_left_over_share_the_strips(on, few, monkeypatch):
    teams, start = [], wavefield.Wavefield.__init__

    def noted(*arguments, threads, **options):
        teams.append(threads)
        start(*arguments, threads=1, **options)

    monkeypatch.setattr(wavefield.Wavefield, "__init__", noted)
    for count, shots, expected in [(4, 1, [4]), (4, 2, [2, 2]), (2, 3, [1, 1, 2])]:
        on(count)
        teams.clear()
        sp.simulate(few[0], few[1][:shots], few[2])
        assert sorted(teams) == expected


@pytest.mark.slow
def test_shots_go_side_by_side_only_as_far_as_the_memory_holds_them(on, case):
    model = sp.Model(np.full((200, 150), 1500.0), 10.0)
    survey = sp.Survey([(x, 20.0) for x in (7e2, 8e2, 9e2)], [(9e2, 20.0)], dt=0.004, nt=1500)
    inputs, image = (model, survey, sp.wavelets.ricker(12.0, 0.004)), np.ones(model.shape)
    sp.Born(*inputs)[0] @ image  # compiles
    one = sp.Born(*inputs)._cost().wavefield_bytes
    for shots, expected in [(1.9, {None}), (2.9, {0, 1})]:
        lanes = on(3)
        tracemalloc.start()
        try:
            J = sp.Born(*inputs, memory=shots * one)
            J @ image
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        assert lanes == expected
        # The stores take all the room that is left, and the image and the records come on top.
        assert peak < shots * one + image.nbytes + J.shape[0] * J.dtype.itemsize
        assert not J._cost().recomputes


def test_a_plan_counts_each_shot_that_is_held(on, few, scattered):
    def planned(count, batch_size):
        on(count)
        return plan(*few[:2], scattered[:5], few[2], batch_size=batch_size).bytes_per_rank

    assert planned(4, 1) == planned(1, 2)
    assert planned(4, 2) == planned(2, 4) > planned(1, 2) + sp.Born(*few)._cost().wavefield_bytes


def test_small_shots_and_devito_stay_on_the_calling_thread(on, few, monkeypatch):
    on(2)
    assert sp.Born(*few)._cost().abreast == 2
    assert sp.Born(*few, backend="devito")._cost().abreast == 1
    monkeypatch.setattr(engine, "LEAST_UPDATES", 10 * sp.Born(*few)._cost().point_updates)
    assert sp.Born(*few)._cost().abreast == 1


def test_a_users_operator_is_called_by_the_main_thread_alone(on, few, scattered):
    callers = set()

    def physics(shot, wavelet):
        callers.add(threading.current_thread())
        return sp.Born(few[0], shot, wavelet)

    lanes = on(2)
    sp.rtm(*few[:2], scattered[:5], few[2], operator=physics)
    assert (callers, lanes) == ({MAIN}, {None})


def test_an_unreadable_shot_ends_a_run_with_its_error(on, few, scattered):
    lanes = on(2)
    for workflow, options in [(sp.rtm, {}), (sp.splsrtm, {"batch_size": 5})]:
        with pytest.raises(OSError, match="lost shot 3"):
            workflow(*few[:2], Reader(scattered[:5], broken=3), few[2], **options)
    assert lanes >= {0, 1}


def test_ctrl_c_ends_the_solves_midway_and_leaves_a_sound_operator(on, few, monkeypatch, request):
    # A shell's background job inherits an ignored SIGINT.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    on(2)
    J, image = sp.Born(*few), np.ones(few[0].shape)
    expected, ended, both = J @ image, [], threading.Barrier(2, timeout=PATIENCE)

    def held_up():
        if both.wait():
            signal.pthread_kill(MAIN.ident, signal.SIGINT)
        with pytest.raises(CancelledError):
            threads._TASK.get().answer.result(PATIENCE)
        ended.append(threads.lane())
        threads.end_if_stopped()
        ended.append("went on")

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(compiler, "end_if_stopped", held_up)
        J @ image
    assert sorted(ended) == [0, 1]
    np.testing.assert_array_equal(J @ image, expected)


def test_ctrl_c_while_a_thread_starts_leaves_no_work_running(monkeypatch):
    began, ended, started, start = [], [], [], threading.Thread.start
    left = threading.Event()

    def work(item):
        began.append(item)
        left.wait(0.2)
        ended.append(item)

    def interrupted(thread):
        start(thread)
        started.append(thread)
        # Time for the thread to take up whatever work it has been given.
        left.wait(0.05)
        raise KeyboardInterrupt

    monkeypatch.setattr(threading.Thread, "start", interrupted)
    with pytest.raises(KeyboardInterrupt), threads.in_lanes(2, work, range(2)) as results:
        list(results)
    assert began == ended
    started[0].join(PATIENCE)
    assert not started[0].is_alive()


def test_an_operator_that_has_used_threads_is_pickled_and_forked(on, few):
    on(2)
    J, image = sp.Born(*few), np.ones(few[0].shape)
    size, expected = len(pickle.dumps(J)), J @ image
    saved = pickle.dumps(J)
    assert len(saved) < size + 1000
    np.testing.assert_array_equal(pickle.loads(saved) @ image, expected)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: np.testing.assert_array_equal(J @ image, expected), daemon=True
    )
    child.start()
    child.join(PATIENCE)
    assert child.exitcode == 0
