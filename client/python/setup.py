"""Builds the extension with the library compiled in, so it needs the whole checkout around it."""
import re
import tempfile
from pathlib import Path

from setuptools import Extension, setup

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
HEADER = ROOT / "include/shmq.h"

if not HEADER.exists():
    raise SystemExit(f"{HEADER} is missing: build in client/python of a whole checkout of shmq")

extension = Extension(
    "shmq._native",
    sources=sorted(str(path) for pattern in ("client/python/native/*.c", "client/*.c", "shm/**/*.c")
                   for path in ROOT.glob(pattern)),
    include_dirs=[str(ROOT), str(ROOT / "include")],
    define_macros=[("_GNU_SOURCE", "1"), ("_FILE_OFFSET_BITS", "64")],
    extra_compile_args=["-std=c11", "-fvisibility=hidden", "-pthread", "-g0"],
    extra_link_args=["-pthread", f"-Wl,--version-script={HERE}/native/exports.map"],
    py_limited_api=True,
)

# Nothing is written into the checkout, which may be read-only.
with tempfile.TemporaryDirectory() as scratch:
    setup(
        version=re.search(r'define SHMQ_VERSION +"(.+)"', HEADER.read_text())[1],
        ext_modules=[extension],
        options={
            "build": {"build_base": scratch},
            "egg_info": {"egg_base": scratch},
            "bdist_wheel": {"py_limited_api": "cp311"},
        },
    )
