// SPDX-License-Identifier: MIT
// Each run sells three apples, and any number may run at once.
#include <iostream>
#include <txmem.hpp>

struct till {
    txm::var<int64_t> takings;
    txm::var<int32_t> orders;
};

int main() try {
    txm::region region("shop", TXM_CREATE | TXM_DIRECT);
    txm::sorted_map<int, std::string> receipts(region, "receipts");
    const till &shop = region.root<till>();

    // All three changes take effect, or none. A conflict runs this again.
    int order = region.atomic([&](txm::tx &tx) {
        int next = shop.orders.get(tx) + 1;

        shop.orders.set(tx, next);
        shop.takings.add(tx, 90);
        receipts.put(tx, next, "3 apples");
        return next;
    });
    std::cout << "this is order " << order << '\n';

    auto all = region.snapshot([&](txm::tx &tx) { return receipts.items(tx); });
    for (auto &[number, goods] : all)
        std::cout << number << ": " << goods << '\n';
} catch (const std::system_error &error) {
    std::cerr << error.what() << '\n';
    return 1;
}
