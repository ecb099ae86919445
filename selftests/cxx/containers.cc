// SPDX-License-Identifier: GPL-2.0
// The containers, alone and among processes that are killed and stopped.
#include <csignal>
#include <sys/wait.h>
#include <unistd.h>

#include "cases.hpp"

using std::string;

CASE(maps_hold_strings_of_any_size) {
    txm::map<string, string> map(region, "map");
    const size_t sizes[] = {0, 1, 256, 257, 100000};

    region.atomic([&](txm::tx &tx) {
        for (size_t size : sizes)
            map.put(tx, string(size % 999, '\0'), string(size, 'v'));
    });
    region.atomic([&](txm::tx &tx) {
        CHECK(map.size(tx) == 5 && map.get(tx, "") == "" && !map.get(tx, "absent"));
        for (auto &[key, value] : map.items(tx)) {
            CHECK(key.size() == value.size() % 999 && value == string(value.size(), 'v'));
            CHECK(map.get(tx, key) == value && map.erase(tx, key));
            CHECK(!map.erase(tx, key));
        }
        CHECK(!map.size(tx));
        map.put(tx, "key", "value");
        map.clear(tx);
        CHECK(map.items(tx).empty());
        map.destroy(tx);
    });
}

template <class K> static void sorts(txm::region &region, std::initializer_list<K> keys) {
    region.atomic([&](txm::tx &tx) {
        txm::sorted_map<K, char> map(tx, nullptr);
        const K *key = keys.begin();

        for (size_t i = keys.size(); i--;)
            map.put(tx, key[i], 'v');
        auto some = map.range(tx, key[1], key[3]), last = map.reversed(tx, {}, {}, 1);
        CHECK(some.size() == 2 && some[0].first == key[1] && some[1].first == key[2]);
        CHECK(last.size() == 1 && last[0].first == keys.end()[-1]);
        CHECK(map.range(tx, {}, key[0]).empty() && map.get(tx, key[2]) == 'v');
        for (auto &item : map.items(tx))
            CHECK(item.first == *key++ && map.erase(tx, item.first));
        CHECK(key == keys.end() && !map.size(tx));
    });
}

CASE(sorted_maps_order_numbers_as_numbers) {
    enum class level : int16_t {
        low = -256,
        under = -1,
        over = 1,
        high = 256
    };

    sorts<int64_t>(region, {INT64_MIN, -256, -1, 0, 1, 256, INT64_MAX});
    sorts<uint32_t>(region, {1, 255, 256, 1u << 31, UINT32_MAX});
    sorts<level>(region, {level::low, level::under, level::over, level::high});
    sorts<string>(region, {"", "a", "ab", "b"});
}

CASE(queues_keep_order_and_their_limit) {
    txm::queue<string> queue(region, "queue", 2);
    const string large(5000, 'x');
    txm::deadline when = after(20ms);

    CHECK(!region.atomic([&](txm::tx &tx) { return queue.try_pop(tx, when); }));
    CHECK(after(0ms) >= when);
    region.atomic([&](txm::tx &tx) {
        queue.push(tx, large);
        CHECK(queue.try_push(tx, "") && !queue.try_push(tx, "third") && queue.size(tx) == 2);
        CHECK(queue.items(tx) == std::vector<string>{large, ""} && queue.peek(tx) == large);
        CHECK(queue.pop(tx) == large && queue.pop(tx) == "" && !queue.peek(tx));
    });

    // Each side has to wait for the other.
    pid_t producer = spawn([&] {
        for (size_t n = 0; n < 50; n++)
            region.atomic([&](txm::tx &tx) { queue.push(tx, string(n, 'x')); });
    });
    for (size_t n = 0; n < 50; n++)
        CHECK(region.atomic([&](txm::tx &tx) { return queue.pop(tx); }).size() == n);
    CHECK(!reap(producer));
}

CASE(caches_expire_and_evict) {
    struct cell {
        int32_t x, y;
    };
    txm::cache<cell, string> cache(region, "cache", 1 << 16);
    const string large(1000, 'x');

    region.atomic([&](txm::tx &tx) {
        cache.put(tx, {1, 1}, large);
        cache.put(tx, {1, 2}, large, 1ms);
        CHECK(!cache.add(tx, {1, 1}, "late") && cache.add(tx, {1, 3}, "touched", 1h));
        CHECK(cache.touch(tx, {1, 3}, 1ms) && !cache.erase(tx, {0, 0}));
        CHECK(throws(EINVAL, "positive", [&] { cache.put(tx, {1, 4}, "", 0ms); }));
    });
    usleep(5000);
    region.atomic([&](txm::tx &tx) {
        auto all = cache.items(tx);

        CHECK(cache.get(tx, {1, 1}) == large && !cache.get(tx, {1, 2}));
        CHECK(all.size() == 1 && all[0].first.y == 1 && all[0].second == large);
        for (int x = 0; x < 200; x++)
            cache.put(tx, {x, 0}, large);
        CHECK(cache.items(tx).size() < 66);
        cache.destroy(tx);
    });
}

CASE(the_wrong_type_is_an_error_and_loses_nothing) {
    txm::queue<int32_t> right(region, "queue");
    txm::queue<int64_t> wide(region, "queue");
    txm::queue<char> narrow(region, "queue");
    auto swallow = [&](txm::tx &tx) { CHECK(throws(EBADMSG, "size", [&] { wide.pop(tx); })); };

    region.atomic([&](txm::tx &tx) { right.push(tx, 7); });
    CHECK(throws(ECANCELED, "given up", [&] { region.atomic(swallow); }));
    CHECK(throws(EBADMSG, "size", [&] { region.atomic([&](txm::tx &tx) { narrow.items(tx); }); }));
    CHECK(region.atomic([&](txm::tx &tx) { return right.pop(tx); }) == 7);
    CHECK(throws(EBADR, "another kind", [&] { txm::map<string, string>(region, "queue"); }));
    CHECK(throws(ENOENT, "absent",
                 [&] { txm::queue<char>(region, "absent", 0, txm::opening::existing); }));
}

// A step changes a variable and every kind of container. They must always agree.
CASE(kills_and_stops_tear_nothing) {
    constexpr int64_t kept = 8;
    auto &steps = region.root<int64_t>();
    txm::map<string, string> map(region, "map");
    txm::sorted_map<int64_t, char> tree(region, "tree");
    txm::queue<int64_t> queue(region, "queue");
    txm::cache<char, int64_t> cache(region, "cache", 1 << 16);
    struct txm_report report;
    pid_t workers[3];

    auto step = [&](txm::tx &tx) {
        counted held;
        int64_t n = steps.get(tx);

        queue.push(tx, n);
        tree.put(tx, -n, 'v');
        // A careless body, which must do no harm.
        try {
            map.put(tx, "last", string(size_t(n % 500), 'x'));
            if (n >= kept)
                tree.erase(tx, -queue.pop(tx));
            cache.put(tx, 'n', n);
            steps.set(tx, n + 1);
        } catch (...) {
        }
    };
    auto work = [&] {
        for (;; CHECK(!counted::alive))
            region.atomic(step);
    };
    auto audit = [&](txm::tx &tx) {
        int64_t n = steps.get(tx), next = n - kept;

        for (int64_t item : queue.items(tx))
            CHECK(item == next++);
        CHECK(next == n && cache.get(tx, 'n') == n - 1);
        for (auto &item : tree.items(tx))
            CHECK(item.first == -(--next));
        CHECK(next == n - kept && map.get(tx, "last")->size() == size_t((n - 1) % 500));
        return n;
    };

    for (int n = 0; n < kept; n++)
        region.atomic(step);
    for (pid_t &pid : workers)
        pid = spawn(work);
    for (unsigned round = 0; round < 28; round++) {
        pid_t &victim = workers[round % 3];
        bool stop = round % 4 == 0;

        usleep(round * 37 % 1000);
        kill(victim, stop ? SIGSTOP : SIGKILL);
        int status = reap(victim);
        CHECK(stop ? WIFSTOPPED(status) : WTERMSIG(status) == SIGKILL);

        // The others go on without it.
        int64_t seen = region.snapshot(audit);
        region.atomic([&](txm::tx &tx) {
            if (audit(tx) < seen + 3)
                tx.retry();
        });
        if (stop)
            kill(victim, SIGCONT);
        else
            victim = spawn(work);
    }
    for (pid_t pid : workers)
        CHECK(!kill(pid, SIGKILL) && WTERMSIG(reap(pid)) == SIGKILL);
    region.atomic(step);
    region.atomic(audit);
    CHECK(!txm_verify(region.handle(), &report));
}
