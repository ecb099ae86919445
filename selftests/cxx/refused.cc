// SPDX-License-Identifier: GPL-2.0
// Each line with a comment must fail to compile, with those words. The others must not.
#include <array>
#include <mutex>
#include <txmem.hpp>

struct padded {
    char c;
    int n;
};
struct linked {
    int n;
    linked *next;
};
struct deep {
    char name[16];
    std::array<linked, 2> links;
};
struct shape {
    virtual void draw();
};
struct live {
    txm::var<int> n;
};
struct leaky {
    txm::var<int> n;
    const char *text;
};
struct point {
    int x, y;
};
struct fine {
    char name[100];
    std::optional<int> n;
    txm::ref<fine> next;
    txm::deadline when;
};

void refused(txm::region &region, txm::tx &tx) {
    txm::map<point, fine>(tx, "").items(tx);
    txm::sorted_map<std::array<char, 3>, padded>(tx, "").items(tx);
    tx.at(tx.make<txm::var<int>[4]>())[3].get(tx);
    (void)sizeof(txm::map<padded, int>); // no padding
    (void)sizeof(txm::cache<double, int>); // no padding
    (void)sizeof(txm::map<const char *, int>); // a pointer means nothing
    (void)sizeof(txm::var<int *>); // a pointer means nothing
    (void)sizeof(txm::queue<linked>); // a pointer means nothing
    (void)sizeof(txm::cache<int, deep>); // a pointer means nothing
    (void)sizeof(txm::map<int, std::string_view>); // a pointer means nothing
    (void)sizeof(txm::var<std::optional<long *>>); // a pointer means nothing
    region.root<leaky>(); // a pointer means nothing
    (void)sizeof(txm::var<std::string>); // must be trivially copyable
    (void)sizeof(txm::queue<std::vector<int>>); // must be trivially copyable
    region.root<std::mutex>(); // must be trivially copyable
    tx.make<shape>(); // must be trivially copyable
    (void)sizeof(txm::queue<live>); // copied whole
    (void)sizeof(txm::sorted_map<point, int>); // must be an integer
    txm::map<int, int>(tx, "").reversed(tx); // only a sorted_map
    region.root<float>().add(tx, 1); // needs a 64-bit integer
    region.atomic([](txm::tx &) noexcept {}); // cannot be noexcept
}
