"""Images that are spread over real ranks."""

from pathlib import Path


def test_spread_images_and_shared_models_on_three_ranks(mpiexec):
    """MPICH is told to take them for two nodes, one of which has two ranks."""
    two_nodes = {"MPIR_CVAR_NUM_CLIQUES": 2, "UCX_TLS": "self,sm", "FI_PROVIDER": "shm"}
    done = mpiexec(3, Path(__file__).with_name("space_checks.py"), env=two_nodes)
    assert (done.returncode, done.stdout.count("passed")) == (0, 3), done.stderr
