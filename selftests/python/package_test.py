# SPDX-License-Identifier: GPL-2.0
"""The installed package, and the code that the documentation shows."""
import importlib.metadata
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import txmem
from support import COMMAND, TOP, Case, command, main


def output(*args, **options):
    return subprocess.run(args, check=True, text=True, stdout=subprocess.PIPE,
                          **options).stdout


def code_in(page):
    return re.findall(r"^```python\n(.*?)^```", Path(TOP, page).read_text(),
                      re.M | re.S)


class Package(Case):
    def python(self, *args):
        if not hasattr(self, "folder"):
            self.folder = self.enterContext(
                tempfile.TemporaryDirectory(dir="/dev/shm"))
        return output(sys.executable, *args, cwd=self.folder,
                      env={"TXMEM_DIR": self.folder, "PATH": os.defpath})

    def test_it_is_installed_whole_on_the_stable_abi(self):
        home = Path(txmem.__file__).parent
        self.assertTrue(home.is_relative_to(sys.prefix))
        for name in "py.typed", "_core.pyi", "_core.abi3.so":
            self.assertTrue((home / name).exists(), name)
        wheel = importlib.metadata.distribution("txmem")
        self.assertIn("Tag: cp310-abi3-", wheel.read_text("WHEEL"))
        self.assertEqual(wheel.version, txmem.__version__)
        self.assertEqual(command("--version"), f"txmem {wheel.version}\n")

    def test_it_needs_and_exports_no_library(self):
        core = txmem._core.__file__
        self.assertNotIn("libtxmem", output("readelf", "-d", core, COMMAND))
        self.assertEqual(output("nm", "-Dj", "--defined-only", core),
                         "PyInit__core\n")

    def test_the_readme_shows_the_example(self):
        example = Path(TOP, "examples/shop.py")
        self.assertEqual(code_in("README.md"), [example.read_text()])
        self.python(example)
        self.assertEqual(self.python(example), "cellar 80, shelf 20\n")

    def test_the_page_runs(self):
        self.assertEqual(self.python("-c", "".join(code_in("docs/python.md"))),
                         "100\n")

    def test_the_benchmark_runs(self):
        report = self.python(f"{TOP}/tools/bench/python_bench.py", "--keys",
                             "20", "--rounds", "1", "--seconds", "0")
        self.assertEqual(len(re.findall("(meets|MISSES)", report)), 8)


if __name__ == "__main__":
    main()
