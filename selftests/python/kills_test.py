# SPDX-License-Identifier: GPL-2.0
"""Workers that are killed and stopped at random harm nobody."""
import os
import random
import signal
import time

from support import KIND, Case, command, main, until

ACCOUNTS = 8
ROUNDS = (60 if KIND == "direct" else 12) * (20 if os.getenv("TEST_LONG")
                                             else 1)


class Kills(Case):
    def setUp(self):
        super().setUp()
        self.bank = self.region.map("bank")
        self.jobs = self.region.queue("jobs", 4)
        self.done = self.region.sorted_map("done")
        self.counts = self.region.cache("counts")
        self.bank.update((n, [100]) for n in range(ACCOUNTS))

    def produce(self):
        self.jobs.put(self.counts.incr("made"))

    def consume(self):
        job = self.jobs.get()
        assert job not in self.done
        self.done[job] = os.getpid()
        for account, change in (job % ACCOUNTS, -job), (job % 3, job):
            self.bank[account] = [self.bank[account][0] + change]
        self.jobs.task_done()

    def work(self, step):
        step = self.region.atomic(step)
        while True:
            step()

    def audit(self):
        with self.region.snapshot():
            total = sum(balance for balance, in self.bank.values())
            self.assertEqual(total, 100 * ACCOUNTS)
            self.assertEqual(len(self.done) + self.jobs.qsize(),
                             self.counts.get("made", 0))

    def await_progress(self):
        goal = len(self.done) + 10
        until(lambda: len(self.done) >= goal)

    def test_each_job_is_done_once_and_the_bank_balances(self):
        rng = random.Random()
        steps = [self.produce, self.consume] * 2
        pids = [self.fork(self.work, step) for step in steps]
        for turn in range(ROUNDS):
            time.sleep(rng.random() / 200)
            victim = rng.randrange(len(pids))
            if turn % 3 == 0:
                os.kill(pids[victim], signal.SIGSTOP)
                self.await_progress()
                self.audit()
                os.kill(pids[victim], signal.SIGCONT)
                continue
            self.assertEqual(self.kill(pids[victim]), -signal.SIGKILL)
            self.await_progress()
            self.audit()
            pids[victim] = self.fork(self.work, steps[victim])
        for pid in pids:
            self.assertEqual(self.kill(pid), -signal.SIGKILL)

        while not self.jobs.empty():
            self.region.atomic(self.consume)()
        self.jobs.join()
        self.audit()
        self.assertEqual(list(self.done),
                         list(range(1, self.counts["made"] + 1)))
        command("verify", self.name)


if __name__ == "__main__":
    main()
