"""Images that are spread over real ranks."""

from pathlib import Path


def test_spread_images_and_shared_models_on_three_ranks(mpiexec):
    done = mpiexec(3, Path(__file__).with_name("space_checks.py"))
    assert (done.returncode, done.stdout.count("passed")) == (0, 3), done.stderr
