# SPDX-License-Identifier: MIT
# mypy: ignore-errors
"""Builds the Python package: an extension and the command, each with the
library linked in. The flags follow mk/compile.mk."""
import os
import re
from glob import glob
from pathlib import Path

from setuptools import Command, Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

VERSION = re.search(r"^VERSION := (.*)", Path("Makefile").read_text(), re.M)[1]
CORE = "bindings/python/core"
FLAGS = [
    "-D_GNU_SOURCE=1", "-D_FILE_OFFSET_BITS=64", "-iquote", ".", "-Iuapi",
    "-Ilib/include", '-DTXM_PORT="lib/port/user_port.h"',
    f'-DTXM_VERSION="{VERSION}"', "-std=gnu11", "-fexceptions",
    "-fno-semantic-interposition", "-fno-plt", "-pthread", "-g0",
]


def sources(*folders):
    return sorted(path for folder in folders
                  for path in glob(f"{folder}/**/*.c", recursive=True))


class BuildWithLibrary(build_ext):
    def compile(self, files):
        return self.compiler.compile(files, output_dir=self.build_temp,
                                     extra_postargs=FLAGS)

    def check_xxhash(self):
        probe = Path(self.build_temp, "probe.c")
        probe.parent.mkdir(parents=True, exist_ok=True)
        probe.write_text("#include <xxhash.h>\n")
        try:
            self.compile([str(probe)])
        except CompileError as error:
            raise CompileError(
                "building txmem needs a C compiler and xxhash.h, which is in"
                " libxxhash-dev (Debian) or xxhash-devel (Fedora)") from error

    def build_extension(self, extension):
        self.check_xxhash()
        extension.extra_objects = self.compile(sources("core", "lib"))
        self.force = True
        super().build_extension(extension)
        self.compiler.link_executable(
            self.compile(sources("tools/txmem", "tools/check"))
            + extension.extra_objects,
            "txmem", output_dir=self.build_temp, extra_postargs=["-pthread"])


class BuildCommand(Command):
    """Puts the command where a script would go."""

    user_options = []

    def initialize_options(self):
        self.build_dir = self.executable = self.force = None

    def finalize_options(self):
        self.set_undefined_options("build", ("build_scripts", "build_dir"))

    def get_source_files(self):
        return []

    def run(self):
        self.run_command("build_ext")
        built = self.get_finalized_command("build_ext").build_temp
        self.mkpath(self.build_dir)
        self.copy_file(os.path.join(built, "txmem"), self.build_dir)


setup(
    version=VERSION,
    package_dir={"txmem": "bindings/python/txmem"},
    packages=["txmem"],
    package_data={"txmem": ["py.typed", "*.pyi"]},
    ext_modules=[Extension(
        "txmem._core", sources(CORE), py_limited_api=True, libraries=["m"],
        extra_compile_args=FLAGS,
        extra_link_args=["-pthread",
                         f"-Wl,--version-script={CORE}/exports.map"])],
    scripts=["txmem"],
    cmdclass={"build_ext": BuildWithLibrary, "build_scripts": BuildCommand},
    options={"build": {"build_base": "build/setuptools"},
             "bdist_wheel": {"py_limited_api": "cp310"}},
)
