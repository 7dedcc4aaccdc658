"""How often a line's own wells tie, and how often logs from other models do."""

import warnings

import lines
import numpy as np

import pylops_splsrtm as sp


def own_wells(line):
    z = np.arange(1390.0)
    for x in np.arange(1000.0, 3100.0, 400.0):
        vp, _, rho = line.earth(np.full(z.shape, x), z)
        yield sp.Well(x, z, vp, rho)


def foreign_wells(line, rng):
    z = np.arange(800.0)
    for rock in 20 * [lines.marmousi(5500.0), lines.sigsbee(), lines.chimney()]:
        vp = rock(np.full(z.shape, rng.uniform(0, 3500)), z + rng.uniform(0, 900))
        yield sp.Well(rng.uniform(1000, 3000), z + line.depth.max() + 30, vp)


def main():
    warnings.filterwarnings("ignore", "The well")
    rng, ties = np.random.default_rng(1), {"from other models": [], "the lines' own": []}
    for line in (lines.ELASTIC, lines.DIPPING, lines.SHALLOW):
        data, wavelet = line.processed()
        result = sp.splsrtm(line.model(), line.survey, data, wavelet, water_depth=line.depth - 25)
        ties["from other models"] += map(result.tie, foreign_wells(line, rng))
        ties["the lines' own"] += map(result.tie, own_wells(line))
    for name, found in ties.items():
        values = [tie.correlation for tie in found]
        print(
            f"{len(found)} logs, {name}: {min(values):.2f} to {max(values):.2f}, "
            f"mean {np.mean(values):.2f}; {sum(not tie.warnings for tie in found)} with no warning"
        )


if __name__ == "__main__":
    main()
