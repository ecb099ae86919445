// SPDX-License-Identifier: MIT
// The transfer through <txmem.h> and through <txmem.hpp>, on a direct region. With a number
// it only makes that many of each, for callgrind.
#include <algorithm>
#include <atomic>
#include <cstdio>
#include <err.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <txmem.hpp>
#include <unistd.h>

struct account {
    alignas(64) txm::var<int64_t> balance;
};
using bank = account[1024];

struct teller {
    const txm::region &region;
    const account *accounts;
    uint64_t count, seed;

    std::pair<const account *, const account *> pick() {
        seed = seed * 6364136223846793005 + 1442695040888963407;
        uint64_t from = (seed >> 32) & (count - 1), to = (from + (seed >> 48 | 1)) & (count - 1);

        return {accounts + from, accounts + to};
    }
};

static int transfer(txm_tx *tx, void *arg) {
    auto &pair = *static_cast<std::pair<const account *, const account *> *>(arg);
    auto from = reinterpret_cast<const uint64_t *>(pair.first);
    auto to = reinterpret_cast<const uint64_t *>(pair.second);
    uint64_t less = txm_load(tx, from) - 1, more = txm_load(tx, to) + 1;

    txm_store(tx, from, less);
    return txm_store(tx, to, more);
}

[[gnu::noinline]] void transfers_in_c(teller &teller, long n) {
    for (txm_region *region = teller.region.handle(); n--;) {
        auto pair = teller.pick();

        if (txm_atomic(region, 0, transfer, &pair))
            errx(1, "%s", txm_last_error());
    }
}

[[gnu::noinline]] void transfers_in_cxx(teller &teller, long n) {
    while (n--) {
        auto pair = teller.pick();

        teller.region.atomic([&](txm::tx &tx) {
            auto &from = pair.first->balance, &to = pair.second->balance;
            int64_t less = from.get(tx) - 1, more = to.get(tx) + 1;

            from.set(tx, less);
            to.set(tx, more);
        });
    }
}

// All processes change language together at each tick, so that noise falls on both alike.
constexpr std::chrono::milliseconds tick(2);
constexpr long rounds = 250, batch = 100;

static void work(teller teller, txm::deadline start, std::atomic<long> *done) {
    for (long n; (n = (std::chrono::steady_clock::now() - start) / tick) < 2 * rounds;) {
        (n % 2 ? transfers_in_cxx : transfers_in_c)(teller, batch);
        done[n] += batch;
    }
}

static void compare(teller teller, uint64_t accounts, int processes) {
    void *memory = mmap(nullptr, 2 * rounds * sizeof(long), PROT_READ | PROT_WRITE,
                        MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    auto done = static_cast<std::atomic<long> *>(memory);
    txm::deadline start = std::chrono::steady_clock::now();
    std::vector<double> ratios;
    int status;

    if (memory == MAP_FAILED)
        err(1, "mmap");
    teller.count = accounts;
    for (int i = 0; i < processes; i++, teller.seed++) {
        pid_t pid = fork();

        if (pid < 0)
            err(1, "fork");
        if (!pid) {
            work(teller, start, done);
            _exit(0);
        }
    }
    while (wait(&status) > 0)
        if (status)
            errx(1, "a worker failed");
    for (long n = 0; n < 2 * rounds; n += 2)
        if (done[n] && done[n + 1])
            ratios.push_back(double(done[n]) / double(done[n + 1]));
    size_t n = ratios.size();
    if (!n)
        errx(1, "the machine is too busy");
    std::sort(ratios.begin(), ratios.end());
    printf("time in C++ over C, %4d accounts x%d: %.2f (quartiles %.2f-%.2f)\n", int(accounts),
           processes, ratios[n / 2], ratios[n / 4], ratios[3 * n / 4]);
}

int main(int argc, char **argv) {
    txm_options options = {};

    options.root_size = sizeof(bank);
    txm::region region(nullptr, TXM_DIRECT, options);
    teller teller = {region, region.root<bank>(), std::extent_v<bank>, 1};
    int64_t total = 0;

    if (argc > 1) {
        transfers_in_c(teller, atol(argv[1]));
        transfers_in_cxx(teller, atol(argv[1]));
    } else {
        compare(teller, 1024, 1);
        compare(teller, 1024, 2);
        compare(teller, 2, 2);
    }
    for (auto &each : region.root<bank>())
        total += region.atomic([&](txm::tx &tx) { return each.balance.get(tx); });
    if (total)
        errx(1, "the accounts do not balance");
}
