# SPDX-License-Identifier: GPL-2.0
"""Atomic functions, nesting, waiting and snapshots."""
import contextlib
import contextvars
import errno
import functools
import os
import queue
import sys
import threading
import time

import txmem
from support import KIND, Case, Thread, elsewhere, main, until


class WithMap(Case):
    def setUp(self):
        super().setUp()
        self.table = self.region.map("m")
        self.table.update(a=0, b=0)
        self.runs = 0

    def conflict(self, times=1):
        """On the first runs, has another thread commit between two reads."""
        self.runs += 1
        a = self.table["a"]
        if self.runs <= times:
            elsewhere(self.table.update, {"a": a + 1, "b": a + 1})
        return a, self.table["b"]


class Atomic(WithMap):
    def test_it_returns_and_commits_at_the_end(self):
        @self.region.atomic
        def change(key, *, to):
            self.table[key] = to
            return self.table[key], elsewhere(self.table.get, key)

        self.assertEqual(change("a", to=5), (5, 0))
        self.assertEqual(self.table["a"], 5)

    def test_any_exception_rolls_back(self):
        @self.region.atomic
        def fail(error):
            self.table["a"] = 1
            raise error

        for error in KeyError, KeyboardInterrupt, SystemExit:
            self.assertRaises(error, fail, error)
        self.assertEqual(self.table["a"], 0)

    def test_a_conflict_gets_through_except_exception(self):
        @self.region.atomic
        def read():
            try:
                return self.conflict()
            except Exception:
                self.runs = 100

        self.assertEqual((read(), self.runs), ((1, 1), 2))

    def test_a_swallowed_conflict_never_commits(self):
        @self.region.atomic
        def swallow(then):
            self.table[self.runs] = "written"
            try:
                return self.conflict()
            except BaseException:
                return then()

        for then in int, lambda: 1 / 0, lambda: self.table["a"]:
            self.runs = 0
            a, b = swallow(then)
            self.assertEqual((a, self.runs), (b, 2))
            self.assertNotIn(0, self.table)

    def test_an_interrupt_is_not_lost_with_a_conflict(self):
        @self.region.atomic
        def interrupted():
            try:
                self.conflict()
            except txmem.Conflict:
                raise KeyboardInterrupt

        self.assertRaises(KeyboardInterrupt, interrupted)
        self.assertEqual(self.runs, 1)

    def test_a_nested_one_fails_alone(self):
        @self.region.atomic
        def inner(key, value):
            self.table[key] = value
            return 1 / value

        @self.region.atomic
        def outer(last):
            inner("a", 1)
            self.assertRaises(ZeroDivisionError, inner, "a", 0)
            self.region.atomic(self.conflict)(0)
            inner("b", self.table["a"])
            return 1 / last

        self.assertRaises(ZeroDivisionError, outer, 0)
        self.assertEqual(self.table, {"a": 0, "b": 0})
        outer(1)
        self.assertEqual(self.table, {"a": 1, "b": 1})

    def test_a_conflict_in_a_nested_one_reruns_all(self):
        @self.region.atomic
        def outer():
            with contextlib.suppress(BaseException):
                return self.region.atomic(self.conflict)()

        self.assertEqual(outer(), (1, 1))

    def test_a_swallowed_failure_never_commits(self):
        cache = self.region.cache("c", 8192)

        @self.region.atomic
        def overfill():
            self.table["a"] = 1
            with contextlib.suppress(ValueError):
                cache[0] = bytes(9000)

        self.assertRaisesRegex(ValueError, "larger than the cache", overfill)
        self.assertEqual(self.table["a"], 0)

    def test_another_handle_joins_and_another_region_does_not(self):
        same = self.open().map("m")
        first, second = (txmem.open(None, kind=KIND) for _ in range(2))
        other = second.map("m")

        @self.region.atomic
        @first.atomic
        def fail():
            same["a"] = other["a"] = 1
            raise KeyError

        self.assertRaises(KeyError, fail)
        self.assertEqual((same["a"], other["a"]), (0, 1))

    def test_a_container_outlives_the_rollback_of_its_making(self):
        @self.region.atomic
        def make():
            raise KeyError(self.region.map("new"))

        with self.assertRaises(KeyError) as caught:
            make()
        self.region.map("other")["k"] = 1
        caught.exception.args[0]["k"] = 2
        self.assertEqual(self.region.map("other"), {"k": 1})
        self.assertEqual(self.region.map("new"), {"k": 2})

    def test_coroutines_and_generators_are_refused(self):
        async def coroutine():
            pass

        for function in (coroutine, functools.partial(coroutine),
                         lambda: (yield), 5):
            self.assertRaises(TypeError, self.region.atomic, function)
            self.assertRaises(TypeError, self.region.or_else, int, function)


class Waiting(WithMap):
    def take(self, key, timeout=None):
        self.runs += 1
        if not self.table[key]:
            self.table["spoilt"] = True
            self.region.retry(timeout)
        return key

    def test_a_retry_sleeps_until_what_it_read_changes(self):
        waiter = Thread(self.region.atomic(self.take), "a")
        self.await_sleepers()
        self.assertEqual(self.runs, 1)
        self.join(self.fork(self.table.update, {"a": 1}))
        self.assertEqual(waiter.result(), "a")
        self.assertNotIn("spoilt", self.table)

    def test_a_swallowed_retry_still_waits(self):
        @self.region.atomic
        def swallow():
            with contextlib.suppress(BaseException):
                return self.take("a")

        waiter = Thread(swallow)
        self.await_sleepers()
        self.table["a"] = 1
        self.assertEqual(waiter.result(), "a")
        self.assertNotIn("spoilt", self.table)

    def test_or_else_waits_for_either(self):
        jobs = self.region.queue("q")
        for wake, result in ((lambda: jobs.put("job"), "job"),
                             (lambda: self.table.update(b=1), "b")):
            waiter = Thread(self.region.or_else, lambda: self.take("b"),
                            jobs.get)
            self.await_sleepers()
            wake()
            self.assertEqual(waiter.result(), result)
        self.assertNotIn("spoilt", self.table)

    def test_a_timeout_ends_a_function_and_rolls_it_back(self):
        start = time.monotonic()
        take = self.region.atomic(timeout=0.05)(self.take)
        self.assertRaises(TimeoutError, take, "a")
        self.assertRaises(TimeoutError, self.region.atomic(take), "a")
        self.assertRaises(TimeoutError,
                          self.region.atomic(self.region.retry), 0.05)
        self.assertGreaterEqual(time.monotonic() - start, 0.15)
        self.assertNotIn("spoilt", self.table)

    def test_wakes_do_not_put_a_timeout_off(self):
        jobs = self.region.queue("q")

        def churn():
            while True:
                self.table["a"] += 1
                time.sleep(0.002)

        @self.region.atomic
        def wait():
            self.table["a"]
            try:
                return jobs.get(timeout=0.2)
            except queue.Empty:
                self.table["b"] = "gave up"

        self.fork(churn)
        Thread(wait).result()
        self.assertEqual(self.table["b"], "gave up")

    def test_a_call_that_does_not_wait_starts_no_timeout(self):
        jobs = self.region.queue("q")

        @self.region.atomic
        def wait():
            self.assertRaises(queue.Empty, jobs.get_nowait)
            time.sleep(0.05)
            starts.append(time.monotonic())
            self.assertRaises(queue.Empty, jobs.get, timeout=0.05)

        starts = []
        wait()
        self.assertGreaterEqual(time.monotonic() - starts[0], 0.05)

    def test_a_retry_that_nothing_could_end_is_refused(self):
        self.assertRaises(RuntimeError, self.region.retry)
        self.assertRaisesRegex(RuntimeError, "read nothing",
                               self.region.atomic(self.region.retry))


def reading(region):
    """A generator that has begun a snapshot, and ends it when it is closed."""
    def read():
        with region.snapshot():
            yield

    generator = read()
    next(generator)
    return generator


class Snapshots(WithMap):
    def test_those_that_end_out_of_order_leave_a_transaction_whole(self):
        regions = [txmem.open(None, kind=KIND) for _ in range(2)]

        @self.region.atomic
        def fail():
            for reader in [reading(region) for region in regions]:
                reader.close()
                self.table["a"] += 1
            raise KeyError

        self.assertRaises(KeyError, fail)
        self.assertEqual(self.table["a"], 0)

    def test_those_that_overlap_do_not_pile_up(self):
        regions = [txmem.open(None, kind=KIND) for _ in range(2)]
        reader = reading(regions[1])
        before = sys.getallocatedblocks()
        for region in regions * 250:
            reader = reading(region)
        self.assertLess(sys.getallocatedblocks() - before, 100)
        reader.close()

    def test_one_that_a_thread_leaves_open_is_not_the_next_threads(self):
        def begin():
            snapshot.__enter__()
            return contextvars.copy_context(), threading.get_native_id()

        def child():
            context, thread = elsewhere(begin)
            until(lambda: not os.path.exists(f"/proc/self/task/{thread}"))
            self.table["a"] = 1
            self.assertEqual(elsewhere(context.run, self.table.get, "a"), 1)

        snapshot = self.region.snapshot()
        self.join(self.fork(child))

    def test_one_that_a_thread_leaves_open_ends_with_the_thread(self):
        regions = [txmem.open(None, kind=KIND) for _ in range(3)]
        kept = [region.snapshot() for region in regions[:2]]
        contexts = [contextvars.Context()]
        begun, leave = threading.Event(), threading.Event()

        def begin():
            for snapshot in kept:
                snapshot.__enter__()
            contexts[0].run(regions[2].snapshot().__enter__)
            begun.set()
            leave.wait()

        thread = Thread(begin)
        until(begun.is_set)
        # That drops the last reference to the third, on the wrong thread.
        contexts.clear()
        for region in regions:
            self.assertRaisesRegex(RuntimeError, "in use", region.close)
        self.assertRaisesRegex(RuntimeError, "thread", kept[0].__exit__)
        with self.region.snapshot():
            leave.set()
            thread.result()
            elsewhere(self.table.update, {"a": 1})
            self.assertEqual(self.table["a"], 0)
        for region in regions:
            region.close()
        # What was read after its thread had ended was not in the snapshot.
        self.assertRaisesRegex(RuntimeError, "thread", kept[0].__exit__)

    def test_it_outlasts_the_other_threads_that_a_fork_ends(self):
        other = txmem.open(None, kind=KIND)
        begun, leave = threading.Event(), threading.Event()

        def hold():
            with other.snapshot():
                begun.set()
                leave.wait()

        thread = Thread(hold)
        until(begun.is_set)
        with self.region.snapshot():
            child = self.fork(self.assertRaisesRegex, RuntimeError, "forked",
                              self.table.get, "a")
        leave.set()
        thread.result()
        self.join(child)

    def test_a_container_that_is_newer_says_so_and_spoils_nothing(self):
        region = self.region
        with region.snapshot():
            newer = [elsewhere(make, make.__name__) for make in (
                region.map, region.sorted_map, region.cache)]
            jobs = elsewhere(region.queue, "jobs")
            for call in (*(each.__len__ for each in newer), jobs.qsize,
                         lambda: region.map("map")):
                self.assertRaisesRegex(FileNotFoundError,
                                       "when this snapshot began", call)
            self.assertEqual(elsewhere(region.map, "m")["a"], 0)
        with region.snapshot():
            self.assertEqual([len(each) for each in newer], [0, 0, 0])

    def test_it_is_entered_once(self):
        snapshot = self.region.snapshot()
        with snapshot:
            pass
        self.assertRaisesRegex(RuntimeError, "once", snapshot.__enter__)

    def test_it_sees_one_state_while_others_write(self):
        with self.region.snapshot():
            elsewhere(self.table.update, {"a": 1, "c": 1})
            with self.region.snapshot():
                self.assertEqual(self.region.atomic(len)(self.table), 2)
            self.assertEqual(self.table, {"a": 0, "b": 0})
            self.assertRaises(PermissionError, self.table.pop, "a")
            self.assertRaises(RuntimeError, self.region.retry)
            self.assertEqual(self.table["a"], 0)
        self.assertEqual(self.table["a"], 1)

    def test_one_that_outlives_the_history_says_so(self):
        region = txmem.open(None, kind=KIND, history=1 << 20)
        table = region.map("m")
        table[0] = bytes(3 << 20)
        with self.assertRaisesRegex(OSError, "too old") as caught:
            with region.snapshot():
                elsewhere(table.update, {0: b"x" * (3 << 20)})
                table[0]
        self.assertEqual(caught.exception.errno, errno.ETIME)


if __name__ == "__main__":
    main()
