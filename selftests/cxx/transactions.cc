// SPDX-License-Identifier: GPL-2.0
// Handles, bodies, variables and references.
#include <array>
#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#include "cases.hpp"

namespace {

struct words {
    alignas(64) txm::var<int64_t> a;
    alignas(64) txm::var<int64_t> b;
};

struct refusal {};

int64_t get(const txm::region &region, const txm::var<int64_t> &word) {
    return region.atomic([&](txm::tx &tx) { return word.get(tx); }, TXM_TX_READONLY);
}

// Another process adds 1 to both words.
void overwrite(const txm::region &region) {
    auto &w = region.root<words>();

    CHECK(!reap(spawn([&] {
        region.atomic([&](txm::tx &tx) { w.a.add(tx, 1), w.b.add(tx, 1); }, TXM_TX_INDEPENDENT);
        _exit(0);
    })));
}

const uint64_t *in_c(const txm::var<int64_t> &word) {
    return reinterpret_cast<const uint64_t *>(&word);
}

} // namespace

CASE(handles_close_themselves) {
    std::string name = "cxx-test-" + std::to_string(getpid());
    int fd;
    {
        txm::region first(name, TXM_CREATE | TXM_EXCL);
        txm::region reader(name, TXM_RDONLY);

        txm::region::unlink(name);
        fd = txm_fd(first.handle());
        txm::region moved = std::move(first);
        overwrite(moved);
        CHECK(get(reader, reader.root<words>().a) == 1 && fcntl(fd, F_GETFD) >= 0);
    }
    CHECK(fcntl(fd, F_GETFD) < 0);

    txm_region *raw;
    CHECK(!txm_open_fd(txm_fd(region.handle()), 0, &raw));
    fd = txm_fd(raw);
    overwrite(txm::region::adopt(raw));
    CHECK(fcntl(fd, F_GETFD) < 0 && get(region, region.root<words>().a) == 1);
}

CASE(errors_have_the_whole_message) {
    auto &w = region.root<words>();
    auto write = [&](txm::tx &tx) { w.a.set(tx, 1); };

    try {
        txm::region absent("cxx-test-absent");
        CHECK(false);
    } catch (const std::system_error &error) {
        CHECK(error.code() == std::errc::no_such_file_or_directory);
        CHECK(strstr(error.what(), "cxx-test-absent") && !strcmp(error.what(), txm_last_error()));
    }
    CHECK(throws(EROFS, "read-only transaction", [&] { region.snapshot(write); }));
    CHECK(throws(EINVAL, "root_size", [&] { region.root<std::array<char, 4097>>(); }));
    CHECK(throws(EDEADLK, "has a live one",
                 [&] { region.atomic([&](txm::tx &) { region.atomic(write); }); }));
}

CASE(a_body_returns_anything) {
    int n = 0;

    CHECK(region.atomic([](txm::tx &) { return -EAGAIN; }) == -EAGAIN);
    CHECK(*region.atomic([](txm::tx &) { return std::make_unique<int>(7); }) == 7);
    CHECK(&region.atomic([&](txm::tx &) -> int & { return n; }) == &n);
}

CASE(an_exception_rolls_back) {
    auto &w = region.root<words>();
    auto body = [&](txm::tx &tx) {
        counted held;

        w.a.set(tx, 1);
        throw refusal();
    };

    try {
        region.atomic(body, TXM_TX_PRIORITY);
        CHECK(false);
    } catch (const refusal &) {
        CHECK(get(region, w.a) == 0);
    }
}

// However the first run meets its conflict, and whatever it then does, only the second counts.
CASE(a_conflict_unwinds_and_never_commits) {
    enum way {
        passes,
        swallowed,
        replaced,
        nested,
        in_c_code,
        at_commit,
        ways
    };
    auto &w = region.root<words>();
    int (*load)(txm_tx *, const uint64_t *) = [](txm_tx *tx, const uint64_t *word) {
        txm_load(tx, word);
        return 0;
    };

    for (int way = 0; way < ways; way++) {
        int runs = 0, caught = 0;
        auto read = [&](txm::tx &tx) {
            counted held;

            way == in_c_code ? tx.call(load, in_c(w.b)) : w.b.get(tx);
        };
        auto [run, held] = region.atomic([&](txm::tx &tx) {
            CHECK(!counted::alive);
            counted outer;

            w.a.set(tx, w.a.get(tx) + 100);
            if (!runs++)
                overwrite(region);
            try {
                if (way == nested || way == in_c_code)
                    tx.nested(read);
                else if (way != at_commit)
                    read(tx);
            } catch (const std::exception &) {
                CHECK(false);
            } catch (...) {
                caught++;
                if (way == replaced)
                    throw refusal();
                if (way != swallowed)
                    throw;
            }
            return std::pair(runs, outer);
        });
        CHECK(run == 2 && caught == (way != at_commit) && counted::alive == 1);
        CHECK(get(region, w.a) == 101 * (way + 1));
    }
}

CASE(a_swallowed_error_never_commits) {
    auto &w = region.root<words>();
    auto body = [&](txm::tx &tx) {
        w.a.set(tx, 1);
        CHECK(throws(EBADR, "not a live object", [&] { tx.free(txm::ref<int>(8)); }));
    };

    CHECK(throws(EBADR, "not a live object", [&] { region.atomic(body); }));
    CHECK(get(region, w.a) == 0);
}

CASE(nesting_undoes_only_its_own) {
    auto &w = region.root<words>();

    region.atomic([&](txm::tx &tx) {
        auto bad = [&](txm::tx &inner) {
            w.a.set(inner, 5);
            inner.free(txm::ref<int>(8));
        };

        w.a.set(tx, 2);
        CHECK(throws(EBADR, "not a live object", [&] { tx.nested(bad); }));
        CHECK(tx.nested([&](txm::tx &inner) { return w.a.add(inner, 10), 3; }) == 3);
        CHECK(!tx.call(txm_add, in_c(w.a), 100));
        CHECK(throws(EFAULT, "outside the region", [&] { tx.call(txm_add, nullptr, 1); }));
        CHECK(throws(EPERM, "not permitted", [&] { tx.call(+[](txm_tx *) { return -EPERM; }); }));
    });
    CHECK(get(region, w.a) == 112);
}

CASE(retry_waits_for_another_process) {
    auto &w = region.root<words>();
    auto take = [&](txm::tx &tx) {
        counted held;

        w.b.set(tx, -1);
        if (!w.a.get(tx))
            tx.retry();
        return 1;
    };
    auto otherwise = [&](txm::tx &tx) { return w.b.get(tx) ? 0 : 2; };
    txm::deadline when = after(20ms);
    int runs = 0;

    CHECK(region.atomic([&](txm::tx &tx) { return tx.or_else(take, otherwise); }) == 2);
    region.atomic([&](txm::tx &tx) { w.a.get(tx), tx.retry_until(when); });
    CHECK(after(0ms) >= when);

    // The retry is swallowed, and the first run still commits nothing.
    region.atomic([&](txm::tx &tx) {
        try {
            take(tx);
        } catch (...) {
            overwrite(region);
        }
        runs++;
    });
    CHECK(runs == 2 && get(region, w.a) == 1);
    CHECK(region.atomic([&](txm::tx &tx) { return tx.or_else(take, otherwise); }) == 1);
}

CASE(a_cancelled_thread_unwinds) {
    pthread_t thread;
    void *result;
    auto run = [](void *arg) -> void * {
        auto &its = *static_cast<txm::region *>(arg);
        auto body = [&](txm::tx &tx) {
            counted held;

            its.root<words>().a.set(tx, 1);
            pthread_cancel(pthread_self());
            pthread_testcancel();
        };

        its.atomic(body, TXM_TX_PRIORITY);
        return nullptr;
    };

    CHECK(!pthread_create(&thread, nullptr, run, &region) && !pthread_join(thread, &result));
    CHECK(result == PTHREAD_CANCELED && get(region, region.root<words>().a) == 0);
}

CASE(a_snapshot_sees_its_beginning) {
    auto &w = region.root<words>();

    CHECK(!region.snapshot([&](txm::tx &tx) { return overwrite(region), w.b.get(tx); }));
    CHECK(get(region, w.b) == 1);
}

CASE(variables_keep_to_their_own_bytes) {
    struct point {
        explicit point(float n) : x(n), y(-n), z(2 * n) {}
        float x, y, z;
    };
    struct mixed {
        txm::var<int8_t> tiny;
        txm::var<int16_t> pair[2];
        txm::var<std::array<char, 3>> across; // two words
        txm::var<double> real;
        txm::var<point> big;
    };
    auto &m = region.root<mixed>();
    auto verify = [&](txm::tx &tx) {
        CHECK(m.tiny.get(tx) == -1 && m.pair[0].get(tx) == 0 && m.pair[1].get(tx) == -300);
        CHECK(m.across.get(tx)[2] == 'c' && m.real.get(tx) == 0.25 && m.big.get(tx).z == 3);
    };

    region.atomic([&](txm::tx &tx) {
        m.big.set(tx, point(1.5));
        m.real.set(tx, 0.25);
        m.across.set(tx, {'a', 'b', 'c'});
        m.pair[1].set(tx, -300);
        m.tiny.set(tx, -1);
        verify(tx);
    });
    region.atomic(verify);
}

CASE(references_link_objects) {
    struct node {
        txm::var<int> n;
        txm::var<txm::ref<node>> next;
    };
    struct txm_report report;

    CHECK(!reap(spawn([&] {
        region.atomic([&](txm::tx &tx) {
            for (int n = 1; n <= 3; n++) {
                auto head = tx.make<node>();

                tx.at(head).n.set(tx, n);
                tx.at(head).next.set(tx, tx.find<node>("list"));
                tx.name("list", head);
            }
        });
    })));
    region.atomic([&](txm::tx &tx) {
        auto at = tx.find<node>("list");
        int digits = 0;

        tx.name("list", txm::ref<node>());
        while (at) {
            digits = 10 * digits + tx.at(at).n.get(tx);
            tx.free(std::exchange(at, tx.at(at).next.get(tx)));
        }
        CHECK(digits == 321 && throws(EBADR, "null", [&] { tx.at(at); }));
    });
    CHECK(!txm_verify(region.handle(), &report) && !report.objects && !report.names);
}

// Without the header's help, an exception goes through the library's own frames.
CASE(exceptions_pass_through_the_c_calls) {
    static const uint64_t *word = in_c(region.root<words>().a);
    static auto throwing = [](txm_tx *tx, void *) -> int {
        counted held;

        txm_store(tx, word, 1);
        throw refusal();
    };
    auto catching = [](txm_tx *tx, void *) {
        txm_store(tx, word, 2);
        try {
            return txm_nested(tx, throwing, nullptr);
        } catch (const refusal &) {
            return txm_add(tx, word, 10);
        }
    };

    try {
        txm_atomic(region.handle(), TXM_TX_PRIORITY, throwing, nullptr);
        CHECK(false);
    } catch (const refusal &) {
        CHECK(!txm_holders(region.handle(), nullptr, 0) && !get(region, region.root<words>().a));
    }
    CHECK(!txm_atomic(region.handle(), 0, catching, nullptr));
    CHECK(get(region, region.root<words>().a) == 12);
}
