# SPDX-License-Identifier: GPL-2.0
"""Each container against the built-in one that it stands in for."""
import errno
import os
import queue
import random
import struct
import sys
import tempfile
import time
from collections.abc import MutableMapping

import txmem
from support import Case, Thread, command, main, until


def outcome(function, *args):
    try:
        return function(*args)
    except KeyError as error:
        return KeyError, error.args


class Maps(Case):
    def tables(self):
        return (self.region.map("m"), self.region.sorted_map("s"),
                self.region.cache("c"))

    def test_they_act_as_a_dict(self):
        rng = random.Random(1)
        calls = {"__getitem__": 1, "__setitem__": 2, "__delitem__": 1,
                 "__contains__": 1, "get": 2, "pop": 1, "setdefault": 2}
        for table in self.tables():
            self.assertIsInstance(table, MutableMapping)
            model = {}
            for _ in range(4000):
                name, count = rng.choice(list(calls.items()))
                args = ((rng.randrange(300), "k"),
                        rng.randbytes(rng.choice([0, 9, 511, 3000])))[:count]
                self.assertEqual(outcome(getattr(table, name), *args),
                                 outcome(getattr(model, name), *args))
            self.assertEqual(len(table), len(model))
            self.assertEqual(table, model)
            self.assertCountEqual(table, model)
            self.assertCountEqual(table.values(), model.values())
            key, value = table.popitem()
            self.assertEqual(model.pop(key), value)
            self.assertIsNone(table.get(key))
            self.assertEqual(table.get(key, default=3), 3)
            self.assertEqual(table.pop(key, None), None)
            table.clear()
            self.assertFalse(table)
            self.assertRaises(KeyError, table.popitem)
        command("verify", self.name)

    def test_an_update_is_all_or_nothing(self):
        table = self.region.map("m")
        self.assertRaises(TypeError, table.update, {"a": 1, frozenset(): 2})
        self.assertEqual(table, {})
        table.update(iter([("a", 1)]), b=2)
        self.assertEqual(table, {"a": 1, "b": 2})

    def test_an_iteration_misses_nothing_while_the_map_changes(self):
        for table in self.tables():
            table.update((n, n) for n in range(0, 4000, 8))
            seen = []
            for step, (key, _) in enumerate(table.items()):
                seen.append(key)
                if step == 100:
                    table.update((n, n) for n in range(4000) if n % 8)
                if step == 300:
                    for n in range(4000):
                        if n % 8:
                            del table[n]
            self.assertEqual(sorted(n for n in seen if not n % 8),
                             list(range(0, 4000, 8)))

    def test_a_full_region_says_so_and_can_be_emptied(self):
        with txmem.open(None, capacity=4 << 20) as small:
            table = small.map("m")
            with self.assertRaises(OSError) as caught:
                for n in range(10000):
                    table[n] = bytes(1000)
            self.assertEqual(caught.exception.errno, errno.ENOSPC)
            self.assertEqual(len(table), n)
            table._clear_in_steps()
            self.assertEqual(len(table), 0)
            table[0] = bytes(1000)


class SortedMaps(Case):
    def test_ranges_go_both_ways(self):
        table = self.region.sorted_map("s")
        table.update((n, -n) for n in range(500))
        self.assertEqual(list(reversed(table)), list(range(499, -1, -1)))
        wanted = [(n, -n) for n in range(10, 400)]
        self.assertEqual(list(table.range(9.5, 400)), wanted)
        self.assertEqual(list(table.range(10, 400, reverse=True)),
                         wanted[::-1])
        self.assertEqual(list(table.range(stop=1)), [(0, 0)])
        self.assertEqual(list(table.range(5, 2)), [])
        self.assertEqual(table.popitem(), (499, -499))
        self.assertEqual(table.popitem(last=False), (0, 0))

    def test_prefixes(self):
        for number, (prefix, inside, outside) in enumerate([
            ("ab", ["ab", "ab\U0010ffff"], ["a", "ac"]),
            (b"a\xff", [b"a\xff", b"a\xff\xff"], [b"a\xfe", b"b"]),
            (("a",), [("a",), ("a", 1), ("a", 2, "x")], [("a\0",), ("ab",)]),
            ((-1,), [(-1, 0)], [(-1.5,), (-0.99999,)]),
        ]):
            table = self.region.sorted_map(str(number))
            table.update(dict.fromkeys(inside + outside))
            self.assertEqual([key for key, _ in table.prefixed(prefix)],
                             inside)

    def test_the_longest_keys_can_be_iterated(self):
        table = self.region.sorted_map("s", raw=True)
        keys = [bytes([n]) * 4096 for n in range(200)]
        table.update(dict.fromkeys(keys, b""))
        self.assertEqual(list(table), keys)
        self.assertEqual(list(table.prefixed(b"\xff")), [])


class Queues(Case):
    def test_it_acts_as_a_queue(self):
        jobs = self.region.queue("q", 2)
        self.assertEqual(self.region.queue("q").maxsize, 2)
        self.assertTrue(jobs.empty())
        self.assertRaises(queue.Empty, jobs.get_nowait)
        jobs.put(None)
        jobs.put_nowait([bytes(5000)])
        self.assertEqual((jobs.qsize(), jobs.full()), (2, True))
        self.assertRaises(queue.Full, jobs.put_nowait, 3)
        self.assertRaises(ValueError, jobs.get, timeout=-1)
        self.assertEqual([jobs.get(), jobs.get()], [None, [bytes(5000)]])

    def test_timeouts_last_and_end(self):
        jobs = self.region.queue("q", 1)
        start = time.monotonic()
        self.assertRaises(queue.Empty, jobs.get, timeout=0.05)
        jobs.put(1)
        self.assertRaises(queue.Full, jobs.put, 2, timeout=0.05)
        self.assertGreaterEqual(time.monotonic() - start, 0.1)
        self.assertEqual(self.stat("watches"), 0)

    def test_a_full_queue_makes_a_producer_wait(self):
        jobs = self.region.queue("q", 1)
        child = self.fork(lambda: [jobs.put(n) for n in range(200)])
        self.assertEqual([jobs.get() for _ in range(200)], list(range(200)))
        self.join(child)

    def test_join_waits_for_task_done(self):
        jobs = self.region.queue("q")
        jobs.join()
        jobs.put(1)
        jobs.get()
        joiner = Thread(jobs.join)
        self.await_sleepers()
        self.join(self.fork(jobs.task_done))
        joiner.result()
        self.assertRaises(ValueError, jobs.task_done)

    def test_an_item_that_cannot_be_decoded_stays(self):
        raw = self.region.queue("q", raw=True)
        raw.put(b"?")
        self.assertRaisesRegex(ValueError, "raw=True",
                               self.region.queue("q").get)
        self.assertEqual(raw.get(), b"?")


class Caches(Case):
    def test_keys_expire(self):
        cache = self.region.cache("c")
        cache.set("kept", 1, ttl=3600)
        self.assertTrue(cache.add("brief", 1, ttl=0.02))
        self.assertFalse(cache.add("kept", 2))
        self.assertTrue(3500 < cache.ttl("kept") <= 3600)
        until(lambda: "brief" not in cache)
        self.assertEqual((len(cache), dict(cache)), (1, {"kept": 1}))
        self.assertFalse(cache.touch("brief"))
        self.assertTrue(cache.touch("kept"))
        self.assertIsNone(cache.ttl("kept"))
        self.assertRaises(KeyError, cache.ttl, "brief")
        self.assertRaises(ValueError, cache.set, "k", 1, ttl=0)

    def test_it_keeps_its_bound(self):
        cache = self.region.cache("c", max_bytes=64 << 10)
        for n in range(1000):
            cache[n] = bytes(500)
        stats = cache.stats()
        self.assertLess(stats.used_bytes, 64 << 10)
        self.assertEqual(stats.evictions, 1000 - len(cache))
        self.assertRaisesRegex(txmem.TooLarge, "larger than the cache",
                               cache.set, 0, bytes(64 << 10))

    def test_incr_counts_across_processes_and_keeps_the_expiry(self):
        cache = self.region.cache("c")
        self.assertEqual(cache.incr("n", ttl=100), 1)
        self.join(*[self.fork(lambda: [cache.incr("n", 2, ttl=9999)
                                       for _ in range(1000)])
                    for _ in range(3)])
        self.assertEqual(cache["n"], 6001)
        self.assertLessEqual(cache.ttl("n"), 100)
        self.assertRaises(KeyError, cache.incr, "absent", default=None)

    def test_memoize_shares_results(self):
        cache = self.region.cache("c", max_bytes=64 << 10)
        calls = []

        @cache.memoize(ttl=100, name="pad")
        def pad(text, *, size=0):
            calls.append(size)
            return text.ljust(size) or None

        self.join(self.fork(lambda: (pad(""), pad("a" * 5000, size=5001))))
        self.assertIsNone(pad(""))
        self.assertEqual(pad("a" * 5000, size=5001), "a" * 5000 + " ")
        self.assertEqual(calls, [])
        self.assertEqual(len(pad("a" * 5000, size=1 << 20)), 1 << 20)

    def test_memoize_refuses_a_function_that_its_name_does_not_identify(self):
        cache = self.region.cache("c")

        def closure():
            return self

        for function in lambda: 1, closure, "a".upper, self.id:
            self.assertRaisesRegex(TypeError, "name=", cache.memoize, function)
        self.assertEqual(cache.memoize("a".upper, name="a")(), "A")

    def test_memoize_works_where_it_cannot_write(self):
        cache = self.region.cache("c")
        with self.region.snapshot():
            self.assertEqual(cache.memoize(abs)(-1), 1)
        with self.open(readonly=True) as reader:
            self.assertEqual(reader.cache("c").memoize(abs)(-1), 1)
        self.assertEqual(cache, {})


class Regions(Case):
    def test_errors_are_built_in_and_explained(self):
        self.assertRaisesRegex(FileNotFoundError, "cannot open .*-absent",
                               txmem.open, self.name + "-absent", create=False)
        self.assertRaises(FileNotFoundError, txmem.unlink,
                          self.name + "-absent", kind="direct")
        self.assertRaises(FileExistsError, self.open, exclusive=True)
        self.assertRaises(ValueError, txmem.open, self.name, kind="other")
        self.assertRaises(ValueError, txmem.open, None, capacity=-1)
        self.assertRaises(ValueError, self.region.map, "a\0b")
        self.assertRaises(ValueError, self.region.cache, "c", max_bytes=1)
        table = self.region.map("m")
        self.assertRaisesRegex(TypeError, "another kind", self.region.queue,
                               "m")
        self.assertRaisesRegex(txmem.TooLarge, "at most 4096",
                               table.__setitem__, "k" * 4096, 1)

    def test_a_reader_cannot_write(self):
        self.region.map("m")["k"] = 1
        with self.open(readonly=True) as reader:
            self.assertEqual(reader.map("m"), {"k": 1})
            self.assertRaises(PermissionError, reader.map("m").clear)
            self.assertRaises(FileNotFoundError, reader.map, "absent")

    def test_raw_containers_are_shared_with_the_command(self):
        command("put", self.name, "apples", "30")
        table = self.region.sorted_map("default", raw=True)
        self.assertEqual(table, {b"apples": b"30"})
        table[bytearray(b"pears")] = memoryview(b"12")
        self.assertEqual(command("get", self.name, "pears").strip(), "12")
        self.assertRaises(TypeError, table.get, "pears")
        self.assertRaisesRegex(ValueError, "raw=True", list,
                               self.region.sorted_map("default"))
        counters = self.region.cache("c", raw=True)
        counters.incr(b"n", 2)
        self.assertEqual(counters.incr(b"n", -5), -3)
        self.assertEqual(counters[b"n"], struct.pack("q", -3))

    def test_a_checkpoint_is_restored(self):
        self.region.map("m")["k"] = 1.5
        self.region.trim()
        with tempfile.TemporaryDirectory() as folder:
            path = os.path.join(folder, "saved")
            self.region.checkpoint(path)
            txmem.unlink(self.name)
            command("restore", "--direct", path, self.name)
        self.assertEqual(self.open(create=False).map("m"), {"k": 1.5})

    def test_calls_leak_no_objects(self):
        table, jobs = self.region.sorted_map("s"), self.region.queue("q")

        @self.region.atomic
        def work():
            table["k", 1 << 99] = [1 << 99]
            table["k", 0.5] = 1 << 99
            jobs.put(list(table.items()))
            self.region.or_else(self.region.retry, jobs.get)

        def measure():
            for _ in range(300):
                work()
                with self.region.snapshot():
                    outcome(table.__getitem__, "absent")
            return sys.getallocatedblocks(), sys.getrefcount(None)

        before, after = measure(), measure()
        self.assertLess(abs(after[0] - before[0]), 100)
        self.assertLess(abs(after[1] - before[1]), 100)


if __name__ == "__main__":
    main()
