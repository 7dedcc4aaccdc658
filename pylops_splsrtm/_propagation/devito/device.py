"""What a GPU takes beyond Devito's settings: flags for GCC, and proof that the code runs there."""

import ctypes
import re
import subprocess
import warnings
from functools import cache
from typing import Any

from devito.arch.compiler import GNUCompiler
from devito.ir import retrieve_iteration_tree

from .. import toolchain

# By the pragma that offloads, functions that count the devices and tell whether code runs on one.
PROBES = {
    "#pragma omp target": toolchain.as_c("""
int splsrtm_devices(void) { return omp_get_num_devices(); }
int splsrtm_offloads(void) {
  int there;
  #pragma omp target map(from: there)
  there = !omp_is_initial_device();
  return there;
}"""),
    "#pragma acc": toolchain.as_c("""
int splsrtm_devices(void) { return acc_get_num_devices(acc_device_not_host); }
int splsrtm_offloads(void) {
  int there;
  #pragma acc parallel num_gangs(1) copyout(there)
  there = acc_on_device(acc_device_not_host);
  return there;
}"""),
}
# Distributions turn on protections that GCC cannot build for a GPU.
UNPROTECTED = ("-fcf-protection=none", "-fno-stack-protector")
# GCC has CUDA's assembler check its code for a card so old that CUDA 12 refuses it. The driver
# builds that code for any newer card all the same.
UNCHECKED = "-foffload-options=nvptx-none=-Wa,--no-verify"
REMEDY = (
    "For a GPU, GCC needs its offload compiler (Debian or Ubuntu: `apt install gcc-offload-nvptx`) "
    "and its own libgomp. Conda and PyTorch bring others, so start Python with "
    "`LD_PRELOAD=$(gcc -print-file-name=libgomp.so.1)`."
)


def prepared(code: str, compiler: Any) -> tuple[str, tuple[str, ...]]:
    """Return the source of an Operator, and the flags that Devito does not give its compiler."""
    source = toolchain.as_c(code) if compiler.src_ext == "c" else code
    probes = "".join(probe for pragma, probe in PROBES.items() if pragma in code)
    if not probes or not isinstance(compiler, GNUCompiler):
        return source + probes, ()
    flags = (*UNPROTECTED, *([UNCHECKED] if _builds_for_nvidia(compiler.cc) else []))
    if "#pragma acc" in code:
        source, flags = _for_gcc(source), (*flags, "-fopenacc")
    return source + probes, flags


def left_on_host(operator: Any, code: str) -> bool:
    """Tell whether some of the loops in an Operator's `code` are offloaded, but not all.

    The others would work on the host's copies of the arrays, which are out of date.
    """
    if not any(pragma in code for pragma in PROBES):
        return False
    nests = [nest for nest in retrieve_iteration_tree(operator) if len(nest) > 1]
    return not all(any(loop.pragmas for loop in nest) for nest in nests)


@cache
def check(library: ctypes.CDLL) -> None:
    """Complain if a library that was written for a GPU has run on the CPU."""
    if not hasattr(library, "splsrtm_offloads") or library.splsrtm_offloads():
        return
    if library.splsrtm_devices():
        # The arrays do go to the device, and come back from it over what the CPU has computed.
        raise toolchain.CompilerError(f"The wave kernels were built without GPU code. {REMEDY}")
    warnings.warn(
        "Devito is set to run on a GPU, but none was found, so the waves are stepped slowly on "
        f"the CPU. {REMEDY}",
        stacklevel=1,
    )


def _for_gcc(openacc: str) -> str:
    """Rewrite what only NVIDIA's compiler takes.

    GCC starts a device when it is first used, and ends the program if it is asked to again. And it
    looks on the device for a pointer itself, unless the clause names some of its numbers.
    """
    openacc = re.sub(r"\bacc_init\(\w+\);", "", openacc)
    return re.sub(r"(?<=present\()[\w,]+", lambda m: re.sub(r"\w+", r"\g<0>[:1]", m[0]), openacc)


@cache
def _builds_for_nvidia(gcc: str) -> bool:
    """Tell whether a GCC takes options for NVIDIA's cards."""
    asked = [gcc, UNCHECKED, "-E", "-xc", "-"]
    try:
        return not subprocess.run(asked, input=b"", capture_output=True, check=False).returncode
    except OSError:
        return False
