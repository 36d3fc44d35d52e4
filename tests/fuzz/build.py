"""Makes a copy of the package whose kernels are compiled under the address sanitizer."""

import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
LAYERS = ["core", "transforms", "pipelines"]
LARGEST_ALLOCATION = 1024  # MiB.

_GENERATED = ROOT / "build/cython"
_SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
_FLAGS = [
    *("-shared", "-fPIC", "-O0", "-g1", "-w", "-DNDEBUG", "-fwrapv"),
    *("-fsanitize=address", "-fsanitize-coverage=trace-pc"),
    f"-I{sysconfig.get_path('include')}",
]
# These read no bytes and no text, so the checkout's own builds of them serve.
_NOT_PARSERS = {"_swaps", "_draws"}


def build(folder: Path, jobs: int) -> None:
    """Compiles only the kernels whose generated C++ has changed."""
    package = folder / "beamsketch"
    for copied in package.rglob("*.py"):  # Its module may be gone from the checkout.
        copied.unlink()
    ignored = shutil.ignore_patterns("*.so", "__pycache__", "*.pyx", "*.pxd")
    shutil.copytree(ROOT / "package", package, ignore=ignored, dirs_exist_ok=True)
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, package / layer, ignore=ignored, dirs_exist_ok=True)
    kernels = [x.relative_to(ROOT) for layer in LAYERS for x in (ROOT / layer).rglob("*.pyx")]
    if not all((_GENERATED / x.with_suffix(".cpp")).exists() for x in kernels):
        code = "import setup; setup.translate(setup.kernels())"
        subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
    for kernel in [Path("core/_cython"), *(x for x in kernels if x.stem in _NOT_PARSERS)]:
        (package / kernel.with_suffix(_SUFFIX)).unlink(missing_ok=True)
        shutil.copy(ROOT / kernel.with_suffix(_SUFFIX), package / kernel.parent)
    counter = Path(__file__).with_name("coverage.c")
    _compile(["gcc", "-shared", "-fPIC", "-O2"], counter, folder / "coverage.so")

    def compile_kernel(kernel: Path) -> None:
        source = _GENERATED / kernel.with_suffix(".cpp")
        _compile(["g++", "-std=c++17", *_FLAGS], source, package / kernel.with_suffix(_SUFFIX))

    with ThreadPoolExecutor(jobs) as pool:
        list(pool.map(compile_kernel, (x for x in kernels if x.stem not in _NOT_PARSERS)))


def environment(folder: Path) -> dict[str, str]:
    """For a Python process that imports that copy. Every Python object gets its own allocation."""
    libraries = [_library("libasan.so"), _library("libstdc++.so"), str(folder / "coverage.so")]
    return os.environ | {
        "LD_PRELOAD": " ".join(libraries),
        "ASAN_OPTIONS": (
            f"detect_leaks=0:max_allocation_size_mb={LARGEST_ALLOCATION}:hard_rss_limit_mb=3072:"
            "quarantine_size_mb=16:malloc_context_size=2:handle_abort=1:handle_sigill=1"
        ),
        "PYTHONMALLOC": "malloc",
        "ARROW_DEFAULT_MEMORY_POOL": "system",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONHASHSEED": "0",
        "PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)]),
    }


def _compile(command: list[str], source: Path, target: Path) -> None:
    digest = hashlib.sha256(repr(command).encode() + source.read_bytes()).hexdigest()
    stamp = target.with_suffix(".sha256")
    if not (target.exists() and stamp.exists() and stamp.read_text() == digest):
        target.unlink(missing_ok=True)  # A run that has it loaded keeps the old one.
        subprocess.run([*command, str(source), "-o", str(target)], check=True)
        stamp.write_text(digest)


def _library(name: str) -> str:
    return subprocess.check_output(["gcc", f"-print-file-name={name}"], text=True).strip()
