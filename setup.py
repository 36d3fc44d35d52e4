"""Maps the top-level folders into the `beamsketch` package and compiles their kernels."""

import os
import shutil
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

LAYERS = ["core", "transforms", "pipelines"]
DECLARATIONS = Path("build/declarations")
SHARED = "beamsketch.core._cython"  # Cython's own support code, compiled once for all the kernels.
MAX_DEFAULT_JOBS = 8  # A compiler takes up to half a gigabyte.
JOBS = int(os.environ.get("BEAMSKETCH_BUILD_JOBS") or min(os.cpu_count() or 1, MAX_DEFAULT_JOBS))


def files(pattern: str) -> list[Path]:
    return sorted(path for layer in LAYERS for path in Path(layer).rglob(pattern))


def dotted(path: Path) -> str:
    return ".".join(["beamsketch", *path.parts])


def stage_declarations() -> None:
    """Cython finds a .pxd by its module's name, so copy them to a tree that spells the name."""
    shutil.rmtree(DECLARATIONS, ignore_errors=True)
    for source in files("*.pxd") + files("__init__.py"):
        target = DECLARATIONS / "beamsketch" / source
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(source, target)
    (DECLARATIONS / "beamsketch" / "__init__.py").touch()


def kernels() -> list[Extension]:
    """The largest come first, so that no core is left with a long one at the end."""
    sources = sorted(files("*.pyx"), key=lambda path: -path.stat().st_size)
    flags = ["-std=c++17", "-O3", "-g0"]
    return [
        Extension(SHARED, [], extra_compile_args=["-O2", "-g0"]),
        *(
            Extension(
                dotted(x.with_suffix("")), [x.as_posix()], language="c++", extra_compile_args=flags
            )
            for x in sources
        ),
    ]


def translate(extensions: list[Extension]) -> None:
    """Replaces each extension's Cython source with the C++ that is generated from it."""
    stage_declarations()
    translated = cythonize(
        extensions,
        nthreads=JOBS if JOBS > 1 else 0,
        build_dir="build/cython",
        shared_utility_qualified_name=SHARED,
        include_path=[str(DECLARATIONS)],
        compiler_directives={
            "language_level": 3,
            "auto_pickle": False,
            "boundscheck": False,
            "cdivision": True,
            "initializedcheck": False,
            "wraparound": False,
        },
    )
    sources = {extension.name: extension.sources for extension in translated}
    for extension in extensions:
        extension.sources = sources[extension.name]


class BuildKernels(build_ext):
    """Runs Cython only when there is something to compile, and not for metadata or an sdist."""

    def run(self) -> None:
        translate(self.extensions)
        self.parallel = JOBS
        super().run()


if __name__ == "__main__":  # Cython's worker processes may import this file.
    if sys.byteorder != "little":
        sys.exit("beamsketch's kernels need a little-endian processor")
    setup(
        packages=["beamsketch", *(dotted(path.parent) for path in files("__init__.py"))],
        package_dir={"beamsketch": "package"} | {f"beamsketch.{layer}": layer for layer in LAYERS},
        package_data={"": ["py.typed", "*.pyi", "*.html", "*.css", "*.js"]},
        include_package_data=False,
        ext_modules=kernels(),
        cmdclass={"build_ext": BuildKernels},
    )
