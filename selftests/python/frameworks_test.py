# SPDX-License-Identifier: GPL-2.0
"""Django's cache, the limits package, and Flask-Limiter under gunicorn."""
import asyncio
import http.client
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter

import django
import limits
from django.conf import settings
from django.core.cache import caches
from django.core.exceptions import ImproperlyConfigured
from django.http import HttpResponse
from django.test import RequestFactory, override_settings
from django.views.decorators.cache import cache_page
from limits import strategies

import txmem.limits
from support import PATIENCE, TOP, Case, Thread, command, main, until
from txmem._shared import shared_cache

settings.configure(ALLOWED_HOSTS=["*"])
django.setup()


class Django(Case):
    def setUp(self):
        super().setUp()
        self.addCleanup(shared_cache.cache_clear)
        changed = override_settings(CACHES={
            "default": {"BACKEND": "txmem.django.Cache", "LOCATION": self.name,
                        "OPTIONS": {"max_bytes": 1 << 20, "MAX_ENTRIES": 5}},
            "nowhere": {"BACKEND": "txmem.django.Cache"}})
        changed.enable()
        self.addCleanup(changed.disable)
        self.cache = caches["default"]

    def test_its_calls_answer_as_django_says(self):
        cache = self.cache
        cache.set("k", {"a": 1})
        self.assertEqual(cache.get("k"), {"a": 1})
        self.assertEqual(cache.get("k", "absent", version=2), "absent")
        self.assertEqual(cache.incr_version("k"), 2)
        self.assertEqual([cache.add("n", 1), cache.add("n", 2)], [True, False])
        self.assertEqual((cache.incr("n", 5), cache.decr("n")), (6, 5))
        self.assertRaises(ValueError, cache.incr, "absent")
        self.assertEqual(cache.get_or_set("none", lambda: None), None)
        self.assertIn("none", cache)
        self.assertEqual(cache.set_many({"a": 1, "b": 2}), [])
        cache.delete_many(iter(["a", "absent"]))
        self.assertEqual(cache.get_many(["a", "b"]), {"b": 2})
        self.assertEqual([cache.delete("b"), cache.delete("b")], [True, False])
        cache.clear()
        self.assertNotIn("n", cache)
        self.assertRaises(ImproperlyConfigured, caches.__getitem__, "nowhere")

    def test_timeouts(self):
        cache, stored = self.cache, self.region.cache("django")
        cache.set("k", 1)
        self.assertTrue(250 < stored.ttl(":1:k") <= 300.001)
        self.assertTrue(cache.touch("k", None))
        self.assertIsNone(stored.ttl(":1:k"))
        self.assertFalse(cache.add("k", 2, 0))
        cache.set("k", 2, 0)
        self.assertFalse(cache.touch("k"))
        cache.set("k", 3, 0.02)
        until(lambda: "k" not in cache)

    def test_a_long_key_works_and_a_huge_value_drops_the_old_one(self):
        with warnings.catch_warnings(record=True):
            self.cache.set("k" * 5000, 1)
            self.assertEqual(self.cache.get("k" * 5000), 1)
        self.cache.set("k", 1)
        self.assertEqual(self.cache.set_many({"k": bytes(2 << 20), "l": 2}),
                         ["k"])
        self.assertEqual(self.cache.get_many("kl"), {"l": 2})

    def test_workers_share_pages_and_counts(self):
        view = cache_page(60)(lambda request: HttpResponse(str(os.getpid())))

        def work():
            view(RequestFactory().get("/"))
            for _ in range(200):
                self.cache.incr("n")
            asyncio.run(self.cache.aincr("n"))

        self.cache.set("n", 0)
        pids = [self.fork(work) for _ in range(3)]
        self.join(*pids)
        self.assertEqual(self.cache.get("n"), 603)
        self.assertIn(int(view(RequestFactory().get("/")).content), pids)


class Limits(Case):
    def setUp(self):
        super().setUp()
        self.addCleanup(shared_cache.cache_clear)
        self.storage = limits.storage.storage_from_string(
            f"txmem://{self.name}")

    def test_each_strategy_counts_across_processes(self):
        limit, grants = limits.parse("250/hour"), self.region.queue("grants")
        self.assertIsInstance(self.storage, txmem.limits.Storage)
        for strategy in strategies.STRATEGIES.values():
            limiter = strategy(self.storage)
            self.join(*[self.fork(lambda: grants.put(sum(
                limiter.hit(limit, "user") for _ in range(100))))
                for _ in range(3)])
            self.assertEqual(sum(grants.get() for _ in range(3)), 250)
            self.assertFalse(limiter.test(limit, "user"))
            self.assertTrue(limiter.hit(limit, "other", cost=200))
            reset, left = limiter.get_window_stats(limit, "other")
            self.assertEqual(left, 50)
            self.assertTrue(3500 < reset - time.time() <= 3601)
            limiter.clear(limit, "user")
            self.assertTrue(limiter.test(limit, "user"))
            self.assertEqual(self.storage.reset(), 1)

    def test_a_key_of_any_length_is_counted(self):
        limit, long = limits.parse("1/hour"), "k" * 5000
        for strategy in strategies.STRATEGIES.values():
            limiter = strategy(self.storage)
            self.assertEqual([limiter.hit(limit, long + end) for end in "aab"],
                             [True, False, True])
            reset, left = limiter.get_window_stats(limit, long + "b")
            self.assertEqual((left, reset > time.time() + 3500), (0, True))
            limiter.clear(limit, long + "a")
            self.assertEqual(self.storage.reset(), 1)

    def test_windows_end(self):
        storage = self.storage
        storage.incr("fixed", 0.02)
        until(lambda: not storage.get("fixed"))
        storage.incr("elastic", 100)
        storage.incr("elastic", 5000, elastic_expiry=True)
        self.assertGreater(storage.get_expiry("elastic"), time.time() + 4000)
        self.assertTrue(storage.acquire_entry("moving", 1, 100))
        self.assertFalse(storage.acquire_entry("moving", 1, 100))
        until(lambda: storage.acquire_entry("moving", 1, 0.02))


def request(path):
    """The status and the text, or None twice if its worker died."""
    connection = http.client.HTTPConnection("test")
    with socket.socket(socket.AF_UNIX) as connection.sock:
        connection.sock.settimeout(PATIENCE)
        connection.sock.connect(path)
        try:
            connection.request("GET", "/")
            with connection.getresponse() as response:
                return response.status, response.read()
        except (ConnectionError, http.client.HTTPException):
            return None, None


class Gunicorn(Case):
    def test_the_limit_holds_while_workers_are_killed(self):
        folder = self.enterContext(tempfile.TemporaryDirectory(dir="/dev/shm"))
        with socket.create_server(f"{folder}/socket",
                                  family=socket.AF_UNIX) as listener:
            server = self.enterContext(subprocess.Popen(
                [sys.executable, "-B", "-m", "gunicorn", "--workers", "3",
                 "--preload", "--bind", f"fd://{listener.fileno()}",
                 "--log-level", "error", "--chdir", f"{TOP}/examples",
                 "rate_limit:app"], pass_fds=[listener.fileno()],
                env={**os.environ, "TXMEM_DIR": folder}))
        self.addCleanup(server.terminate)
        statuses, killed, lock = Counter(), set(), threading.Lock()

        def client():
            for turn in range(1, 121):
                status, text = request(f"{folder}/socket")
                with lock:
                    statuses[status] += 1
                    pid = int(text.split()[-1]) if status == 200 else None
                    if pid and not turn % 20 and pid not in killed:
                        killed.add(pid)
                        os.kill(pid, signal.SIGKILL)

        for thread in [Thread(client) for _ in range(3)]:
            thread.result()
        print(f"# {len(killed)} workers killed; answers: {dict(statuses)}")
        self.assertGreater(len(killed), 3)
        self.assertLessEqual(set(statuses), {200, 429, None})
        # A request that died with its worker may have been counted.
        self.assertTrue(300 - statuses[None] <= statuses[200] <= 300)
        self.assertLessEqual(statuses[None], len(killed))
        command("verify", f"{folder}/limits")


if __name__ == "__main__":
    main()
