"""Maps the top-level folders into the `beamsketch` package and compiles their kernels."""

import shutil
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

LAYERS = ["core", "transforms", "pipelines"]
DECLARATIONS = Path("build/declarations")
SHARED = "beamsketch.core._cython"  # Cython's own support code, compiled once for all the kernels.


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
    stage_declarations()
    extensions = [
        Extension(
            dotted(path.with_suffix("")),
            [path.as_posix()],
            language="c++",
            extra_compile_args=["-std=c++17", "-O3", "-g0"],
        )
        for path in files("*.pyx")
    ]
    extensions.append(Extension(SHARED, [], extra_compile_args=["-O2", "-g0"]))
    return cythonize(
        extensions,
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


if sys.byteorder != "little":
    sys.exit("beamsketch's kernels need a little-endian processor")

setup(
    packages=["beamsketch", *(dotted(path.parent) for path in files("__init__.py"))],
    package_dir={"beamsketch": "package"} | {f"beamsketch.{layer}": layer for layer in LAYERS},
    package_data={"": ["py.typed", "*.pyi", "*.html", "*.css", "*.js"]},
    include_package_data=False,
    ext_modules=kernels(),
    options={"build_ext": {"parallel": 2}},
)
