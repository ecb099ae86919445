# SPDX-License-Identifier: GPL-2.0
"""Regions among processes, threads, signals and event loops."""
import asyncio
import concurrent.futures
import itertools
import multiprocessing
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time

import txmem
from support import KIND, PATIENCE, Case, Thread, elsewhere, main, until


def count(table, times):
    @table.region.atomic
    def add():
        table["n"] = table.get("n", 0) + 1

    for _ in range(times):
        add()


class Processes(Case):
    def test_containers_go_to_pools_and_spawned_processes(self):
        spawn = multiprocessing.get_context("spawn")
        named = self.region.map("m")
        nameless = txmem.open(None, kind=KIND).map("m")
        child = spawn.Process(target=count, args=(nameless, 100))
        child.start()
        with concurrent.futures.ProcessPoolExecutor(2, spawn) as pool:
            list(pool.map(count, [named, nameless] * 4, [100] * 8))
        child.join()
        self.assertEqual((named["n"], nameless["n"]), (400, 500))

    def test_a_pickle_keeps_the_settings_and_names_one_region(self):
        saved = pickle.dumps(self.open(pickle=False).queue("q", 3, raw=True))
        jobs = pickle.loads(saved)
        self.assertEqual((jobs.raw, jobs.maxsize, jobs.region.pickle),
                         (True, 3, False))
        txmem.unlink(self.name)
        self.open()
        self.assertRaises(FileNotFoundError, pickle.loads, saved)

    def test_setdefault_and_pop_each_have_one_winner(self):
        table, wins = self.region.map("m"), self.region.queue("q")

        def race(call):
            wins.put([n for n in range(2000) if call(n)])

        for call in (lambda n: table.setdefault(n, os.getpid()) == os.getpid(),
                     lambda n: table.pop(n, None)):
            self.join(*[self.fork(race, call) for _ in range(3)])
            self.assertEqual(sorted(wins.get() + wins.get() + wins.get()),
                             list(range(2000)))

    def test_a_child_can_wait_and_close_whatever_its_parent_was_doing(self):
        jobs, replies = self.region.queue("q"), self.region.queue("r")
        waiter = Thread(replies.get)
        self.await_sleepers()

        def child():
            replies.put(jobs.get())
            self.region.close()

        pid = self.fork(child)
        self.await_sleepers(2)
        jobs.put("job")
        self.assertEqual(waiter.result(), "job")
        self.join(pid)

    def test_a_child_cannot_go_on_with_its_parents_transaction(self):
        table = self.region.map("m")
        parent = os.getpid()

        @self.region.atomic
        def split():
            table["n"] = table.get("n", 0) + 1
            self.join(self.fork(self.assertRaisesRegex, RuntimeError, "fork",
                                table.get, "n"))
            return os.fork()

        try:
            pid = split()
        except RuntimeError:
            os._exit(0)
        if os.getpid() != parent:
            os._exit(1)
        self.assertEqual(os.waitpid(pid, 0)[1], 0)
        self.assertEqual(table["n"], 1)

    def test_a_child_that_leaves_a_nested_function_is_told_why(self):
        parent = os.getpid()
        try:
            pid = self.region.atomic(self.region.atomic(os.fork))()
        except RuntimeError as error:
            os._exit("forked inside" not in str(error))
        if os.getpid() != parent:
            os._exit(1)
        self.assertEqual(os.waitpid(pid, 0)[1], 0)


class Threads(Case):
    # So long that a wait with the GIL would be seen as a revocation.
    options = {"deadline": 10}

    def force_priority(self, table, then):
        """Loses conflicts until it has priority, and then calls then()."""
        @self.region.atomic
        def lose():
            n = table.get("n", 0)
            if self.stat("priorities"):
                return then()
            elsewhere(table.update, {"n": n + 1})
            table["n"] = 0

        return lose()

    def test_they_count_together(self):
        table = self.region.map("m")
        self.addCleanup(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(1e-5)
        for thread in [Thread(count, table, 2000) for _ in range(4)]:
            thread.result()
        self.assertEqual(table["n"], 8000)

    def test_a_wait_for_priority_releases_the_gil(self):
        table = self.region.map("m")

        def start_writer():
            writer = Thread(table.__setitem__, "k", 1)
            time.sleep(0.1)
            self.assertTrue(writer.is_alive())
            self.assertRaises(RuntimeError, self.region.close)
            return writer

        self.force_priority(table, start_writer).result()
        self.assertEqual(self.stat("revocations"), 0)

    def test_an_interrupt_gives_priority_up(self):
        with self.assertRaises(KeyboardInterrupt):
            self.force_priority(self.region.map("m"),
                                lambda: signal.raise_signal(signal.SIGINT))
        self.assertEqual(self.stat("holders"), 0)

    def test_ctrl_c_ends_a_wait_and_leaves_nothing(self):
        jobs = self.region.queue("q")

        def interrupt(thread):
            self.await_sleepers()
            signal.pthread_kill(thread, signal.SIGINT)

        interrupter = Thread(interrupt, threading.get_ident())
        self.assertRaises(KeyboardInterrupt, jobs.get, timeout=PATIENCE)
        interrupter.result()
        self.assertEqual((self.stat("watches"), self.stat("holders")), (0, 0))
        jobs.put(1)
        self.assertEqual(jobs.get(), 1)

    def test_an_interrupt_at_any_moment_leaves_the_region_free(self):
        def wait(jobs, seconds):
            signal.setitimer(signal.ITIMER_REAL, seconds)
            jobs.get(timeout=PATIENCE)

        self.addCleanup(signal.signal, signal.SIGALRM, signal.signal(
            signal.SIGALRM, signal.default_int_handler))
        for microseconds in range(1, 400, 3):
            region = self.open()
            try:
                wait(region.queue("q"), microseconds / 1e6)
            except KeyboardInterrupt:
                region.close()
            self.assertTrue(region.closed)

    def test_an_interrupt_at_each_instruction_leaves_the_region_free(self):
        def trace(frame, event, _):
            nonlocal left
            frame.f_trace_opcodes = True
            left -= event == "opcode"
            if left < 0:
                raise KeyboardInterrupt
            return trace

        for steps in itertools.count():
            region, left = self.open(), steps
            jobs = region.queue("q")
            try:
                sys.settrace(trace)
                jobs.get(timeout=0.002)
            except KeyboardInterrupt:
                # While the traceback still has the frames.
                region.close()
            except queue.Empty:
                break
            finally:
                sys.settrace(None)
        self.assertGreater(steps, 50)

    def test_a_region_in_use_cannot_be_closed(self):
        jobs = self.region.queue("q")
        self.assertRaises(RuntimeError, self.region.atomic(self.region.close))
        with self.region.snapshot():
            self.assertRaises(RuntimeError, elsewhere, self.region.close)
        waiter = Thread(jobs.get)
        self.await_sleepers()
        self.assertRaisesRegex(RuntimeError, "in use", self.region.close)
        jobs.put(1)
        waiter.result()
        self.region.close()
        for call in jobs.qsize, jobs.get, self.region.snapshot().__enter__:
            self.assertRaisesRegex(ValueError, "closed", call)

    def test_a_close_races_with_calls(self):
        def closes(region):
            try:
                region.close()
            except RuntimeError:
                pass
            return region.closed

        def work(table):
            while True:
                count(table, 1)
                table.clear()
                time.sleep(0)

        for _ in range(20):
            region = self.open()
            table = region.map("m")
            workers = [Thread(work, table) for _ in range(2)]
            until(lambda: closes(region))
            for worker in workers:
                self.assertRaisesRegex(ValueError, "closed", worker.result)

    def test_a_program_can_exit_while_its_threads_work(self):
        subprocess.run([sys.executable, "-c", f"""if True:
            import threading, time, txmem
            region = txmem.open({self.name!r}, kind={KIND!r})
            table = region.map("m")

            @region.atomic
            def spin():
                while True:
                    table.clear()

            for work in spin, region.queue("q").get:
                threading.Thread(target=work, daemon=True).start()
            time.sleep(0.05)
            region.snapshot().__enter__()
            """], check=True)


class EventLoops(Case):
    def test_a_queue_can_be_awaited(self):
        jobs, replies = self.region.queue("q", 1), self.region.queue("r")

        def serve():
            while True:
                replies.put(-jobs.get())
                jobs.task_done()

        async def ask():
            tasks = [asyncio.create_task(replies.get_async())
                     for _ in range(20)]
            for n in range(20):
                await jobs.put_async(n)
            await jobs.join_async()
            with self.assertRaises(queue.Empty):
                await jobs.get_async(timeout=0.02)
            return await asyncio.gather(*tasks)

        self.fork(serve)
        self.assertCountEqual(asyncio.run(ask()), range(0, -20, -1))

    def test_a_cancellation_loses_nothing(self):
        jobs = self.region.queue("q")

        async def cancel(steps):
            task = asyncio.create_task(jobs.get_async())
            await asyncio.sleep(0)
            self.await_sleepers()
            if steps:
                jobs.put("job")
            for _ in range(1, steps):
                await asyncio.sleep(0)
            task.cancel()
            try:
                return [await task]
            except asyncio.CancelledError:
                return [jobs.get() for _ in range(jobs.qsize())]

        for steps in range(6):
            self.assertEqual(asyncio.run(cancel(steps)), ["job"] * (steps > 0))
            self.assertEqual(self.stat("watches"), 0)

    def test_other_tasks_stay_out_of_a_snapshot(self):
        table = self.region.map("m")

        async def read():
            with self.region.snapshot():
                await self.region.run_async(len, table)
                await asyncio.sleep(0)
                return dict(table)

        async def write():
            table["k"] = 1
            return dict(table)

        async def both():
            return await asyncio.gather(read(), write())

        self.assertEqual(asyncio.run(both()), [{}, {"k": 1}])


if __name__ == "__main__":
    main()
