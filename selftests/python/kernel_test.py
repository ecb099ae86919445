# SPDX-License-Identifier: GPL-2.0
"""A short part of the tests, through the module."""
import txmem
from support import Case, main


class Engines(Case):
    def test_those_that_lock_or_defer_count_too(self):
        for engine in "lp", "deferred", "sva":
            region = txmem.open(None, kind="kernel", engine=engine)
            counts = region.cache("c")
            self.join(*[self.fork(lambda: [counts.incr(0) for _ in range(50)])
                        for _ in range(2)])
            self.assertEqual(counts[0], 100, engine)


if __name__ == "__main__":
    main("kills_test", "transactions_test",
         "processes_test.Processes.test_a_pickle_keeps_the_settings_and"
         "_names_one_region",
         "processes_test.Threads.test_a_wait_for_priority_releases_the_gil",
         "processes_test.Threads.test_ctrl_c_ends_a_wait_and_leaves_nothing",
         "processes_test.EventLoops.test_a_queue_can_be_awaited")
