"""What one core of this machine can do, and what a step of the acoustic equation asks of it."""

import ctypes

import numpy as np
from contenders import ORDER, best_of

from pylops_splsrtm._propagation.grid.buffers import Buffers
from pylops_splsrtm._propagation.native.compiler import compiled

# Numbers in the arrays that stay in the first cache, and the turns of a timed loop.
SMALL, TURNS = 2048, 100_000


def probes():
    """Return loops that are limited by arithmetic, by loads, and by memory."""
    return """
#ifdef __AVX512F__
typedef float vector __attribute__((vector_size(64)));
#elif defined(__AVX__)
typedef float vector __attribute__((vector_size(32)));
#else
typedef float vector __attribute__((vector_size(16)));
#endif
#define EACH(k, count) _Pragma("GCC unroll 16") for (int k = 0; k < count; k++)

long arithmetic(vector *a, long size, long turns) {
  vector sum[12], x = a[12], y = a[13];
  EACH(k, 12) sum[k] = a[k];
  for (long t = 0; t < 50 * turns; t++) EACH(k, 12) sum[k] = sum[k] * x + y;
  EACH(k, 12) a[k] = sum[k];
  return 2 * 12 * 50 * turns * (sizeof(vector) / 4);
}

long loads(volatile vector *a, long size, long turns) {
  for (long t = 0; t < turns; t++)
    for (long i = 0; i < 4 * size / sizeof(vector); i += 16) EACH(k, 16) { vector x = a[i + k]; }
  return 4 * size * turns;
}

long memory(float *a, long size, long turns) {
  long n = size / 48 * 16;
  for (long t = 0; t < turns; t++) {
    float *restrict now = a + t % 2 * n, *restrict next = a + (1 - t % 2) * n;
    for (long i = 0; i < n; i++) next[i] = a[2 * n + i] * now[i] - next[i];
  }
  return 16 * n * turns;
}
"""


def rate(name, size, turns):
    """Return the operations or bytes a second of a probe, on an array of `size` numbers."""
    probe, array = compiled(probes)[name], Buffers(np.dtype(np.float32)).zeros(name, (size,))
    probe.argtypes, probe.restype = (ctypes.c_void_p, ctypes.c_long, ctypes.c_long), ctypes.c_long
    seconds, work = best_of(7, lambda: probe(array.ctypes.data, size, turns))
    return work / seconds


def roofs(J):
    """Return each limit's rate, and the least seconds that it allows a solve of the first shot."""
    with J._engine.shot(0) as shot:
        schedule, taps = shot.stepper.schedule, ORDER * len(J.dims) + 1
    cells = schedule.point_updates
    layers = (
        cells * sum(layer.counts.sum() for layer in schedule.layers) / schedule.tiles.counts.sum()
    )
    # A layer's cell takes two staggered derivatives, a second one, two filters and a correction.
    operations = cells * (1.5 * taps + 3.5) + layers * (1.5 * ORDER + 21)
    loaded = 4 * (cells * (taps + 2) + layers * (ORDER + 13))
    # Two time levels and the velocity are read and one level written; so are two filter states.
    moved = 16 * (cells + layers)
    held = int(np.mean(1.5 * schedule.state_sizes))
    demands = {
        "arithmetic, GFlop/s": (operations, rate("arithmetic", SMALL, TURNS)),
        "loads from the first cache, GB/s": (loaded, rate("loads", SMALL, 3 * TURNS)),
        "streaming the active cells, GB/s": (moved, rate("memory", held, 1 + 10**8 // held)),
    }
    return {name: (speed, work / speed) for name, (work, speed) in demands.items()}
