"""The error of a contender's Born data. References are kept on disk, since each takes a minute."""

import hashlib
from dataclasses import replace

import numpy as np
import reference
from cases import FOLDER, Case
from turns import measure

# No independent solver has the package's anisotropic equation. This release stands in for one.
RELEASE, ORDER, BEYOND = "fa02544", 16, 16


def misfit(found, expected, *, any_scale=False):
    found, expected = (np.asarray(a, float).ravel() for a in (found, expected))
    if any_scale:
        found = found * (found @ expected) / (found @ found)
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def against(case: Case):
    """Say what a case's error is taken against."""
    if case.fields:
        return f"not independent: {RELEASE} at order {ORDER}, {BEYOND} cells wider"
    return "pseudo-spectral"


def expected(case: Case):
    """Return the reference's records of a case."""
    digest = hashlib.sha256()
    numbers = (case.vp.shape, case.h, case.seconds, case.frequency, case.dt)
    for part in (*numbers, case.vp, case.image(), case.source, case.receivers):
        digest.update(np.float32(part).tobytes())
    for name, values in case.fields.items():
        digest.update(name.encode() + np.float32(values).tobytes())
    path = FOLDER / f"born-{digest.hexdigest()[:12]}.npy"
    if not path.exists():
        if case.fields:
            options = {"commit": RELEASE, "space_order": ORDER, "cells": BEYOND}
            records = measure("widened_born", case, **options)["data"]
        else:
            records = reference.born(case)
        FOLDER.mkdir(parents=True, exist_ok=True)
        np.save(path, np.float32(records))
    return np.load(path)


def error(case: Case, result):
    """A peer has units of its own and gets the best scale. It is judged where it put its points."""
    records = expected(replace(case, **result.get("points", {})))
    return misfit(result["data"], records, any_scale="home" not in result)
