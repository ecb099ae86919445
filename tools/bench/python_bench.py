# SPDX-License-Identifier: MIT
"""Times one get and one set of a 100-byte value, in txmem and its rivals.

Each call is a transaction, a request or a round trip of its own, unless it
is batched: then 250 share a transaction. The stores take turns in each round,
and a figure is the median of the rounds.
"""
import argparse
import contextlib
import multiprocessing
import os
import random
import shutil
import statistics
import subprocess
import tempfile
import time

import diskcache
import lmdb
import redis

import txmem

VALUE = bytes(range(100))

# How many times as fast as each rival a get and a set are meant to be.
TARGETS = {"py-lmdb": (3, 2.5), "diskcache": (20, 20), "redis-py": (20, 20),
           "Manager": (20, 20)}


def subscripted(store):
    def get(keys):
        for key in keys:
            value = store[key]
        return value

    def put(keys, value):
        for key in keys:
            store[key] = value

    return get, put


def open_lmdb(folder, stack):
    env = stack.enter_context(lmdb.open(
        f"{folder}/lmdb", map_size=1 << 28, sync=False, metasync=False,
        writemap=True))

    def get(keys):
        for key in keys:
            with env.begin() as transaction:
                value = transaction.get(key)
        return value

    def put(keys, value):
        for key in keys:
            with env.begin(write=True) as transaction:
                transaction.put(key, value)

    def get_together(keys):
        with env.begin() as transaction:
            for key in keys:
                value = transaction.get(key)
        return value

    def put_together(keys, value):
        with env.begin(write=True) as transaction:
            for key in keys:
                transaction.put(key, value)

    return {"py-lmdb": (get, put),
            "py-lmdb, batched": (get_together, put_together)}


def open_redis(folder, stack):
    path = f"{folder}/redis"
    # Redis's programs are one program, which takes its role from argv[0].
    program = shutil.which("redis-server") or shutil.which("redis-check-rdb")
    if not program:
        raise SystemExit("the benchmark needs the package redis-tools")
    server = stack.enter_context(subprocess.Popen(
        ["redis-server", "--port", "0", "--unixsocket", path, "--save", "",
         "--dir", folder], executable=program, stdout=subprocess.DEVNULL))
    stack.callback(server.terminate)
    client = redis.Redis(unix_socket_path=path)
    while server.poll() is None:
        with contextlib.suppress(redis.ConnectionError):
            client.ping()
            return subscripted(client)
        time.sleep(0.01)
    raise SystemExit("redis-server did not start")


def open_stores(folder, stack):
    manager = stack.enter_context(multiprocessing.Manager())
    region = stack.enter_context(txmem.open(f"{folder}/txmem"))
    disk = stack.enter_context(
        diskcache.Cache(f"{folder}/diskcache", sqlite_synchronous=0))
    return {
        "txmem map": subscripted(region.map("map")),
        "txmem sorted map": subscripted(region.sorted_map("sorted")),
        "txmem cache": subscripted(region.cache("cache")),
        "txmem map, batched": [
            region.atomic(loop) for loop in subscripted(region.map("map"))],
        **open_lmdb(folder, stack),
        "diskcache": subscripted(disk),
        "redis-py": open_redis(folder, stack),
        "Manager": subscripted(manager.dict()),
        "a private dict": subscripted({}),
    }


def nanoseconds(loop, batches, seconds, *args):
    calls, start = 0, time.perf_counter()
    while (spent := time.perf_counter() - start) < seconds or not calls:
        keys = random.choice(batches)
        loop(keys, *args)
        calls += len(keys)
    return spent / calls * 1e9


def measure(stores, options):
    keys = [b"key:%012d" % n for n in range(options.keys)]
    for name, (get, put) in stores.items():
        put(keys, VALUE)
        if get(keys[-1:]) != VALUE:
            raise SystemExit(f"{name} gave a wrong value")
    random.shuffle(keys)
    batches = [keys[at:at + 250] for at in range(0, len(keys), 250)]
    rounds = {name: [] for name in stores}
    for turn in range(options.rounds):
        value = VALUE[1:] + bytes([turn % 256])
        for name, (get, put) in stores.items():
            rounds[name].append(
                (nanoseconds(get, batches, options.seconds),
                 nanoseconds(put, batches, options.seconds, value)))
    return {name: [statistics.median(each) for each in zip(*pairs)]
            for name, pairs in rounds.items()}


def report(times):
    print(f"{'':18}{'get ns':>9}{'set ns':>9}   over the map's")
    for name, (get, put) in times.items():
        ratios = [a / b for a, b in zip((get, put), times["txmem map"])]
        verdicts = [f"  {call} {'meets' if ratio >= target else 'MISSES'}"
                    f" {target}" for call, ratio, target
                    in zip(("get", "set"), ratios, TARGETS.get(name, ()))]
        print(f"{name:18}{get:9.0f}{put:9.0f}{ratios[0]:9.1f}{ratios[1]:8.1f}"
              + "".join(verdicts))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=int, default=10000)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--seconds", type=float, default=0.02,
                        help="for each call of each store, in a round")
    options = parser.parse_args()
    if options.keys < 1 or options.rounds < 1:
        parser.error("it takes at least one key and one round")
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(
            prefix=f"txmem-bench-{os.getpid()}-", dir="/dev/shm"))
        report(measure(open_stores(folder, stack), options))


if __name__ == "__main__":
    main()
