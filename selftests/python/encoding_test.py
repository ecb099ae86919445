# SPDX-License-Identifier: GPL-2.0
"""The stored forms of docs/formats/python.md, which must never change."""
import ast
import enum
import math
import os
import pickle
import random
import re
import struct
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

from support import TOP, Case, main


def examples(heading):
    """The rows of the page's table that has that heading."""
    page = Path(TOP, "docs/formats/python.md").read_text()
    table = page.partition(f"| {heading} | stored as |\n")[2].split("\n\n")[0]
    rows = re.findall(r"^\| `(.*)` \| `(.*)` \|$", table, re.M)
    assert len(rows) > 5
    return [(ast.literal_eval(text), bytes.fromhex(stored))
            for text, stored in rows]


def number_by_the_page(number):
    if number == 0:
        return b"\x80\0"
    stored = b"\xff\xff"
    if abs(number) != math.inf:
        size = abs(Fraction(number))
        exponent = size.numerator.bit_length() - size.denominator.bit_length()
        stored = (0x8433 + exponent).to_bytes(2, "big")
        fraction = size / Fraction(2) ** exponent - 1
        while fraction or len(stored) == 2:
            group, fraction = divmod(fraction * 128, 1)
            stored += bytes([group * 2 + bool(fraction)])
    return stored if number > 0 else bytes(byte ^ 255 for byte in stored)


def numbers(rng):
    sizes = [0, 5e-324, 2.2250738585072014e-308, 1.7976931348623157e308, 0.1,
             math.inf, 10 ** 400, 1 << 28000, 1 << 31690]
    for bits in range(130):
        sizes += [(1 << bits) + step for step in (-1, 0, 1)]
        sizes += [2.0 ** bits + 0.5, math.nextafter(2.0 ** bits, 0),
                  rng.getrandbits(bits), rng.random() * 2 ** bits]
    sizes += [size for (size,) in struct.iter_unpack("d", rng.randbytes(8000))
              if not math.isnan(size)]
    return sizes + [-size for size in sizes]


def any_key(rng, depth=2):
    if depth and rng.random() < 0.7:
        return tuple(any_key(rng, depth - 1) for _ in range(rng.randrange(4)))
    return rng.choice([None, 0, -1, 1, 1.5, "", "\0", "\1", "a", "a\0", b"",
                       b"\0", b"\xff"])


class Colour(enum.IntEnum):
    RED = 1


class Keys(Case):
    def setUp(self):
        super().setUp()
        self.table = self.region.sorted_map("s")
        self.raw = self.region.sorted_map("s", raw=True)

    def test_the_examples_hold(self):
        for key, stored in examples("key"):
            self.table[key] = None
            self.assertEqual(list(self.raw), [stored], key)
            self.assertEqual(self.table.popitem(), (key, None))

    def test_numbers_follow_the_page_and_sort_exactly(self):
        keys = sorted(set(numbers(random.Random(1))))
        self.table.update(dict.fromkeys(keys))
        self.assertTrue(list(self.table) == keys)
        self.assertTrue(list(self.raw)
                        == [b"n" + number_by_the_page(key) for key in keys])

    def test_equal_keys_are_one(self):
        table = self.region.map("m")
        for key in (1, 1.0, True, Colour.RED, 0, -0.0, 2 ** 80, 2.0 ** 80,
                    (1, "a"), (1.0, "a"), "a", b"a"):
            table[key] = table.get(key, 0) + 1
        self.assertEqual(table, {1: 4, 0: 2, 2 ** 80: 2, (1, "a"): 2,
                                 "a": 1, b"a": 1})

    def test_strings_sort_by_code_point(self):
        texts = ["", "\0", "\0\0", "\1", "\2", "z", "\xe9", "\ud7ff", "\ud83d",
                 "\ud83d\ude00", "\uffff", "\U0001f600"]
        for keys in texts, [(a, b) for a in texts for b in texts]:
            self.table.update(dict.fromkeys(keys))
            self.assertEqual(list(self.table), sorted(keys))
            self.table.clear()

    def test_a_mixture_is_refused_just_when_python_cannot_order_it(self):
        rng = random.Random(2)
        for _ in range(150):
            keys = []
            for key in (any_key(rng) for _ in range(25)):
                try:
                    [key < other for other in keys if key != other]
                except TypeError:
                    self.assertRaises(TypeError, self.table.update, {key: 0})
                    self.assertRaises(TypeError, self.table.range, key or [])
                else:
                    self.table[key] = 0
                    keys.append(key)
            self.assertEqual(list(self.table), sorted(set(keys)))
            self.table.clear()

    def test_unfit_keys_are_refused(self):
        for key in [], Decimal(1), frozenset(), (1, []), bytearray():
            self.assertRaises(TypeError, self.table.__setitem__, key, 0)
        for key in math.nan, (math.nan,), 1 << 31692, (1 << 30000) + 1:
            self.assertRaises(ValueError, self.table.__setitem__, key, 0)
        deep = ()
        for _ in range(100000):
            deep = (deep,)
        self.assertRaises(RecursionError, self.table.__setitem__, deep, 0)

    def test_foreign_bytes_are_an_error_or_a_key(self):
        rng = random.Random(3)
        decoded = 0
        for _ in range(10000):
            stored = bytes([rng.choice(b"tn")] + rng.choices(
                b"\0\0\1\2\x33\x7b\x80\x84\xfe\xffNbnst", k=rng.randrange(9)))
            self.raw[stored] = b"N"
            try:
                key, = self.table
            except ValueError:
                del self.raw[stored]
            else:
                # Only if those bytes are the key's one form.
                del self.table[key]
                decoded += 1
        self.assertGreater(decoded, 100)


class Values(Case):
    def test_the_examples_hold(self):
        table, raw = self.region.map("m"), self.region.map("m", raw=True)
        for value, stored in examples("value"):
            table[None] = value
            self.assertEqual(raw[b"N"], stored, value)
            self.assertEqual(repr(table[None]), repr(value))

    def test_each_comes_back_as_it_was(self):
        table = self.region.map("m")
        for value in (-0.0, math.nan, 1.0, -1 << 63, 1 << 63, -1 << 64,
                      -10 ** 99, "\udc80", "", b"", Colour.RED, (1, [2]),
                      bytearray(b"a"), Decimal("1.10"), bytes(3 << 20)):
            table[0] = value
            self.assertEqual(repr(table[0]), repr(value))

    def test_pickle_can_be_turned_off(self):
        self.region.map("m")["list"] = [1]
        self.assertEqual(self.region.map("m", raw=True)[b"slist"],
                         b"p" + pickle.dumps([1], 5))
        plain = self.open(pickle=False).map("m")
        self.assertRaisesRegex(ValueError, "pickle is off", plain.get, "list")
        self.assertRaisesRegex(TypeError, "needs pickle", plain.update, k=[1])
        plain.update(a=None, b=True, c=1 << 99, d=0.5, e="", f=b"")

    def test_pickle_is_off_in_a_region_of_another_user(self):
        self.assertTrue(self.region.pickle)
        stat, geteuid = os.fstat, os.geteuid
        os.fstat = lambda fd: os.stat_result((0, 0, 0, 0, 7) + (0,) * 5)
        os.geteuid = lambda: 8
        try:
            self.assertFalse(self.open().pickle)
            self.assertTrue(self.open(pickle=True).pickle)
        finally:
            os.fstat, os.geteuid = stat, geteuid

    def test_foreign_bytes_are_refused(self):
        table, raw = self.region.map("m"), self.region.map("m", raw=True)
        for stored in b"", b"30", b"i1", b"f123", b"None", b"pears", b"s\xff":
            raw[b"N"] = stored
            self.assertRaises(ValueError, table.get, None)


if __name__ == "__main__":
    main()
