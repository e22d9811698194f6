"""Compile extensions/*.pyx and ship sql/ inside the package."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

# Cython checks array views; the address sanitiser checks the pointers behind them.
CHECKED = os.environ.get("KNOCKON_BOUNDS_CHECKS") == "1"
SANITISER = ["-fsanitize=address", "-O0"] if CHECKED else []

# Without contraction, every processor rounds alike.
GCC_FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
# GCC would unroll a loop over eight lanes before it could vectorise it.
GCC_FLAGS += ["-fno-wrapv", "--param=max-completely-peel-times=4"]
FLAGS = ["/O2", "/fp:precise"] if sys.platform == "win32" else GCC_FLAGS + SANITISER

extensions = [
    Extension(
        "knockon.kernels.embed"
        if source.stem == "embed"
        else f"knockon.kernels._compiled.{source.stem}",
        [source.as_posix()],
        extra_compile_args=FLAGS,
        extra_link_args=SANITISER,
    )
    for source in sorted(Path("extensions").glob("*.pyx"))
]
# Cython's own support code is compiled once, not into every module.
SHARED = "knockon.kernels._compiled._cython_support"
extensions.append(Extension(SHARED, [], extra_compile_args=FLAGS, extra_link_args=SANITISER))

setup(
    packages=[*find_packages("src"), "knockon.store.migrations", "knockon.store.queries"],
    package_dir={
        "": "src",
        "knockon.store.migrations": "sql/migrations",
        "knockon.store.queries": "sql/queries",
    },
    package_data={"": ["*/*.csv", "*.html", "*.pxd", "*.pyi", "*.sql", "py.typed"]},
    include_package_data=False,
    ext_modules=cythonize(
        extensions,
        include_path=["src"],
        shared_utility_qualified_name=SHARED,
        build_dir="build/checked" if CHECKED else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={
        "build": {"build_base": "build/checked" if CHECKED else "build"},
        "build_ext": {"parallel": os.cpu_count()},
    },
)
