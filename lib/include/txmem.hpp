// SPDX-License-Identifier: MIT
// txmem for C++17. What <txmem.h> says of regions and transactions holds here.
//
//     txm::region region("shop", TXM_CREATE | TXM_DIRECT);
//     auto &visits = region.root<long>();
//     long n = region.atomic([&](txm::tx &tx) { return visits.get(tx); });
//
// Nothing jumps. Any call that takes a tx may throw txm::restart.
#ifndef TXMEM_HPP
#define TXMEM_HPP

#include <cerrno>
#include <chrono>
#include <cstring>
#include <exception>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "txmem.h"

namespace txm {

class tx;
template <class T> class var;
using deadline = std::chrono::steady_clock::time_point;

// code() is the errno, and what() is the library's message and no more.
class error : public std::system_error {
    std::runtime_error text; // unlike a string, it is copied without throwing

public:
    explicit error(int err, const char *message = txm_last_error())
        : system_error(-err, std::generic_category()), text(message) {}
    const char *what() const noexcept override { return text.what(); }
};

// Unwinds a body after a conflict or a retry. If it is caught, the body still
// runs again, and commits nothing of this run.
struct restart {};

namespace detail {

// Whether T holds an address, as far as the language shows: of an aggregate it
// tries the first 64 members, by what they can be initialised from.
template <class T> constexpr bool points();
struct any {
    template <class T> operator T() const;
};
struct address {
    template <class T, std::enable_if_t<points<T>(), int> = 0> operator T() const;
};
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"
#pragma GCC diagnostic ignored "-Wmissing-braces"
template <class T, class... A> auto takes(int) -> decltype(void(T{A()...}), 'y');
#pragma GCC diagnostic pop
template <class T, class... A> long takes(...);
template <class T, class = void> inline constexpr bool views = false;
template <class T> inline constexpr bool views<T, std::void_t<typename T::pointer>> = true;
template <class T> inline constexpr bool views<std::optional<T>> = points<T>();

template <class T, class... Before> constexpr bool member_points() {
    if constexpr (sizeof...(Before) == 64 || sizeof(takes<T, Before..., any>(0)) != 1)
        return false;
    else
        return sizeof(takes<T, Before..., address>(0)) == 1 || member_points<T, Before..., any>();
}

template <class T> constexpr bool points() {
    if constexpr (std::is_aggregate_v<T>)
        return member_points<T>();
    else
        return std::is_pointer_v<T> || std::is_member_function_pointer_v<T> || views<T>;
}

template <class T> inline constexpr bool text = std::is_same_v<T, std::string>;
template <class T>
inline constexpr bool copyable = std::is_copy_constructible_v<std::remove_all_extents_t<T>>;
// Of a type that is not: whether it may be a struct of variables.
template <class T>
inline constexpr bool variables = std::is_trivially_destructible_v<T> &&
                                  !std::is_polymorphic_v<T> && !std::is_default_constructible_v<T>;

// These are true, or fail to compile.
template <class T> constexpr bool shareable() {
    constexpr bool plain = copyable<T> ? std::is_trivially_copyable_v<T> : variables<T>;

    static_assert(plain, "txmem: a shared type must be trivially copyable, or made of txm::var; "
                         "only a container takes std::string");
    static_assert(!plain || !points<T>(),
                  "txmem: a pointer means nothing in another process: use txm::ref");
    return true;
}

template <class T> constexpr bool value() {
    static_assert(copyable<T> && !std::is_array_v<T>,
                  "txmem: a value is copied whole: use std::array, and no txm::var inside");
    return shareable<T>();
}

template <class T> constexpr bool item() { return value<std::conditional_t<text<T>, char, T>>(); }

template <class T> constexpr bool key() {
    static_assert(
        !std::is_trivially_copyable_v<T> || std::has_unique_object_representations_v<T>,
        "txmem: keys are compared as bytes, so they can have no padding and no floating point");
    return item<T>();
}

// What lies in a region: a struct of variables, or else one variable.
template <class T> using place = std::conditional_t<copyable<T>, var<T>, T>;
template <class T> using in = std::conditional_t<text<T>, std::string_view, const T &>;

template <class T> struct number { using type = T; };
template <class T>
using limits = std::numeric_limits<
    typename std::conditional_t<std::is_enum_v<T>, std::underlying_type<T>, number<T>>::type>;

// Turns an integer into bytes that sort as it does, or back.
template <class T> T sortable(T key, bool back) {
    unsigned char from[sizeof(T)], to[sizeof(T)];
    constexpr bool swap = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__;

    std::memcpy(from, &key, sizeof(T));
    for (size_t i = 0; i < sizeof(T); i++)
        to[i] = from[swap ? sizeof(T) - 1 - i : i];
    to[swap && back ? sizeof(T) - 1 : 0] ^= limits<T>::is_signed ? 0x80 : 0;
    std::memcpy(&key, to, sizeof(T));
    return key;
}

// Room for a T, which need not have a default constructor.
template <class T> union room {
    T value;
    unsigned char bytes[sizeof(T)];
    room() {}
};

inline timespec time_of(deadline when) {
    int64_t ns = when > deadline() ? when.time_since_epoch() / std::chrono::nanoseconds(1) : 0;

    return {time_t(ns / 1000000000), long(ns % 1000000000)};
}

// Carries an exception round the library, which sees only a result of 1.
struct carrier {
    std::exception_ptr thrown;

    template <class F> int guard(F &&work) {
        try {
            work();
            return 0;
        } catch (...) {
            thrown = std::current_exception();
            if (!thrown)
                throw; // the thread is being cancelled
            return 1;
        }
    }
    void land(int result) const {
        if (result == 1)
            std::rethrow_exception(thrown);
    }
};

template <class F> class body;
struct container;

} // namespace detail

// An object in the heap, by its offset. It may be stored in the region.
template <class T> struct ref {
    ref() = default;
    explicit ref(txm_ref at) : offset(at) {}
    explicit operator bool() const { return offset; }
    bool operator==(ref other) const { return offset == other.offset; }
    bool operator!=(ref other) const { return offset != other.offset; }
    txm_ref offset = 0;
};

// A live transaction. It is good only inside the body that is given it.
class tx {
public:
    tx(const tx &) = delete;

    // Rolls back, sleeps until something that was read changes, and runs again.
    [[noreturn]] void retry() { fail(raw, txm_retry(raw)); }

    // The same, but once the deadline has passed it returns.
    void retry_until(deadline when) {
        timespec until = detail::time_of(when);

        found(txm_retry_until(raw, &until));
    }

    // If work throws, only its own writes are undone, and the caller may go on.
    template <class F> decltype(auto) nested(F &&work) {
        detail::body<F> body(region, std::forward<F>(work));

        return body.result(check(txm_nested(raw, body.run, &body)));
    }

    // Runs first, nested. If that retries, runs second instead.
    template <class F, class G> decltype(auto) or_else(F &&first, G &&second) {
        auto both = [&, again = false](tx &inner) mutable -> decltype(first(inner)) {
            return std::exchange(again, true) ? second(inner) : first(inner);
        };
        detail::body<decltype(both) &> body(region, both);

        return body.result(check(txm_or_else(raw, body.run, &body, body.run, &body)));
    }

    // Runs C code that takes a struct txm_tx * first, as txm_nested() does, so a jump from
    // txm_load() ends here. A negative result is thrown.
    template <class... P, class... A> int call(int (*function)(txm_tx *, P...), A &&...args) {
        auto work = [&] { return function(raw, args...); };
        auto run = [](txm_tx *, void *arg) { return (*static_cast<decltype(work) *>(arg))(); };
        int result = txm_nested(raw, run, &work);

        if (result < 0 && !txm_first_error(raw) && !txm_first_error(nullptr))
            throw error(result, txm_strerror(result));
        return check(result);
    }

    // A new object is all zero: no constructor runs.
    template <class T> ref<T> make() {
        static_assert(detail::shareable<T>());
        ref<T> object;

        check(txm_alloc(raw, sizeof(T), &object.offset));
        return object;
    }
    template <class T> void free(ref<T> object) { check(txm_free(raw, object.offset)); }

    template <class T> const detail::place<T> &at(ref<T> object) {
        static_assert(detail::shareable<T>());
        const void *address = txm_ptr(region, object.offset);

        if (!address)
            throw error(-EBADR, "the reference is null, or outside the region");
        return *static_cast<const detail::place<T> *>(address);
    }

    // Names, by which programs find objects. One that is not found gives null.
    template <class T> void name(const std::string &name, ref<T> object) {
        found(txm_name_set(raw, name.c_str(), object.offset));
    }
    template <class T> ref<T> find(const std::string &name) {
        ref<T> object;

        found(txm_name_get(raw, name.c_str(), &object.offset));
        return object;
    }

private:
    template <class> friend class var;
    template <class> friend class detail::body;
    friend struct detail::container;
    txm_tx *raw;
    txm_region *region;

    tx(txm_tx *live, txm_region *its) : raw(live), region(its) {}
    [[noreturn, gnu::cold, gnu::noinline]] static void fail(const txm_tx *failed, int err) {
        int first = txm_first_error(failed);

        if (first == -EAGAIN || first == -EINPROGRESS)
            throw restart();
        throw error(err);
    }
    int check(int result) {
        if (__builtin_expect(result < 0, 0))
            fail(raw, result);
        return result;
    }
    // False for the errors that are only answers.
    bool found(int err) {
        bool answer = err == -ENOENT || err == -EEXIST || err == -ETIMEDOUT || err == -ERANGE;

        check(answer ? txm_first_error(raw) : err);
        return !answer;
    }
    uint64_t load(uintptr_t address) {
        auto word = reinterpret_cast<const uint64_t *>(address);
        uint64_t value, slowly;

        if (__builtin_expect(txm_load_fast_v1(raw, word, &value), 1))
            return value;
        check(txm_try_load_slow(raw, word, &slowly));
        return slowly;
    }
};

// A T in a region. It cannot be copied, or read without a transaction.
template <class T> class var {
    static_assert(detail::value<T>());
    // A 32-bit program must lay it out as a 64-bit one does.
    static constexpr bool word = sizeof(T) == 8 && (std::is_scalar_v<T> || alignof(T) == 8);
    alignas(word ? 8 : alignof(T)) unsigned char bytes[sizeof(T)];

public:
    var(const var &) = delete;
    var &operator=(const var &) = delete;

    T get(tx &tx) const {
        auto address = reinterpret_cast<uintptr_t>(this);
        size_t skip = word ? 0 : address % 8;
        detail::room<T> out;

        if constexpr (sizeof(T) <= 8) {
            if (skip + sizeof(T) <= 8) {
                uint64_t value = tx.load(address - skip);

                std::memcpy(out.bytes, reinterpret_cast<char *>(&value) + skip, sizeof(T));
                return out.value;
            }
        }
        tx.check(txm_read(tx.raw, out.bytes, this, sizeof(T)));
        return out.value;
    }

    void set(tx &tx, const T &value) const {
        if constexpr (word) {
            uint64_t bits;

            std::memcpy(&bits, &value, 8);
            tx.check(txm_store(tx.raw, reinterpret_cast<const uint64_t *>(this), bits));
        } else {
            tx.check(txm_write(tx.raw, this, &value, sizeof(T)));
        }
    }

    // Adds at commit, without reading: two adds never conflict.
    void add(tx &tx, int64_t delta) const {
        static_assert(word && std::is_integral_v<T>, "txmem: add() needs a 64-bit integer");
        tx.check(txm_add(tx.raw, reinterpret_cast<const uint64_t *>(this), delta));
    }
};

namespace detail {

// A callable as a body for the library, with what it last returned or threw.
template <class F> class body : carrier {
    using R = std::invoke_result_t<F &, tx &>;
    static_assert(!std::is_nothrow_invocable_v<F &, tx &>,
                  "txmem: a body cannot be noexcept, since a conflict unwinds it");
    struct box {
        std::conditional_t<std::is_void_v<R>, char, R> value;
    };
    txm_region *region;
    F work;
    std::optional<box> kept;

public:
    body(txm_region *its, F &&callable) : region(its), work(std::forward<F>(callable)) {}

    static int run(txm_tx *raw, void *arg) {
        body &self = *static_cast<body *>(arg);
        tx live(raw, self.region);

        return self.guard([&] {
            if constexpr (std::is_void_v<R>) {
                self.work(live);
            } else {
                self.kept.reset();
                self.kept.emplace(box{self.work(live)});
            }
        });
    }
    R result(int outcome) {
        land(outcome);
        if constexpr (std::is_void_v<R>)
            return void();
        else
            return std::forward<R>(kept->value);
    }
};

// Bytes to hand to the library, which last until the end of the expression.
struct bytes {
    const void *at = nullptr;
    size_t size = 0;

    bytes() = default;
    bytes(std::string_view view) : at(view.data()), size(view.size()) {}
    template <class T> bytes(const T &value) : at(&value), size(sizeof(T)) {}
};

// What the containers share. They are handles: a copy is the same container.
struct container {
    txm_ref offset = 0; // for C code

    void clear(tx &tx) const { tx.check(txm_clear(tx.raw, offset)); }

protected:
    using bytes = detail::bytes;

    // Each calls a function of the library on this container.
    template <class F, class... A> bool ask(tx &tx, F function, A... args) const {
        return tx.found(function(tx.raw, offset, args...));
    }
    template <class F, class... A> bool ask(tx &tx, F function, bytes first, A... args) const {
        return ask(tx, function, first.at, first.size, args...);
    }
    template <class F, class... A> void open(tx &tx, F function, A... args) {
        tx.check(function(tx.raw, args..., &offset));
    }
    template <class F> uint64_t count(tx &tx, F function) const {
        uint64_t n;

        ask(tx, function, &n);
        return n;
    }

    [[noreturn]] static void mismatch(tx &tx) {
        txm_abort(tx.raw); // in a body this fails it, so no item is popped and lost
        throw error(-EBADMSG, "an item's size is not its type's: use the types that stored it");
    }

    // copy(to, &size) is as a _get() of the library's, but returns a bool.
    template <class T, class F> static std::optional<T> fetch(tx &tx, F copy) {
        char small[text<T> ? 256 : sizeof(T)];
        size_t room = sizeof(small), size = room;

        if (copy(small, &size))
            return decode<T>(tx, small, size);
        if constexpr (text<T>) {
            while (size > room) {
                std::string large(room = size, '\0');

                if (copy(large.data(), &size)) {
                    large.resize(size);
                    return large;
                }
            }
        } else if (size > room) {
            mismatch(tx);
        }
        return std::nullopt;
    }

    template <class T> static T decode(tx &tx, const void *from, size_t size) {
        if constexpr (text<T>) {
            return T(static_cast<const char *>(from), size);
        } else {
            room<T> out;

            if (size != sizeof(T))
                mismatch(tx);
            std::memcpy(out.bytes, from, sizeof(T));
            return out.value;
        }
    }

    template <class T> static T read(tx &tx, txm_value value) {
        return *fetch<T>(tx, [&](void *to, size_t *size) {
            return std::exchange(*size, value.size) >= value.size &&
                   tx.found(txm_read(tx.raw, to, value.at, value.size));
        });
    }

    // Scans with visit(key, key_size, ...), which returns false to stop.
    template <class... Shown, class F, class V, class... A>
    void scan(tx &tx, F function, V visit, A... args) const {
        std::pair<carrier, V &> state({}, visit);
        auto show = [](txm_tx *, const void *key, size_t size, Shown... shown, void *arg) {
            auto &self = *static_cast<std::pair<carrier, V &> *>(arg);
            bool more = true;
            int threw = self.first.guard([&] { more = self.second(key, size, shown...); });

            return more ? threw : 2;
        };

        state.first.land(tx.check(function(tx.raw, offset, args..., show, &state)));
    }
};

} // namespace detail

// A handle on a region, which it closes. Flags and options are txm_open()'s.
class region {
    struct closer {
        void operator()(txm_region *opened) const { txm_close(opened); }
    };
    std::unique_ptr<txm_region, closer> raw;

    static int check(int result) {
        if (__builtin_expect(result < 0, 0))
            throw error(result);
        return result;
    }

public:
    // A null name makes an anonymous region.
    explicit region(const char *name, unsigned flags = 0, const txm_options &options = {}) {
        txm_region *opened;

        check(txm_open(name, flags, &options, &opened));
        raw.reset(opened);
    }
    explicit region(const std::string &name, unsigned flags = 0, const txm_options &options = {})
        : region(name.c_str(), flags, options) {}

    // Takes over a handle, such as one from txm_open_fd() or txm_restore().
    static region adopt(txm_region *opened) { return region(closer(), opened); }
    static void unlink(const std::string &name) { check(txm_unlink(name.c_str())); }
    txm_region *handle() const { return raw.get(); }

    // The root, as a struct of variables or else as one variable. It starts as zeros.
    template <class T> const detail::place<T> &root() const {
        static_assert(detail::shareable<T>());
        struct txm_info info;

        check(txm_info(handle(), &info));
        if (sizeof(T) > (info.root_size + 4095) / 4096 * 4096)
            throw error(-EINVAL, "the type does not fit the region's root: raise its root_size");
        return *static_cast<const detail::place<T> *>(txm_root(handle()));
    }

    // Runs work(tx) until it commits, and returns its value. An exception rolls
    // it back and is passed on. The flags are the TXM_TX_ ones.
    template <class F> decltype(auto) atomic(F &&work, unsigned flags = 0) const {
        detail::body<F> body(handle(), std::forward<F>(work));

        return body.result(check(txm_atomic(handle(), flags, body.run, &body)));
    }
    template <class F> decltype(auto) snapshot(F &&work) const {
        return atomic(work, TXM_TX_SNAPSHOT);
    }

private:
    region(closer, txm_region *opened) : raw(opened) {}
};

// A container's constructor finds the one of that name or, unless told otherwise, makes it.
// Its items() are a copy, so a loop over them may change the container.
enum class opening {
    create = TXM_CREATE,
    existing = 0
};

template <class K, class V, bool sorted = false> class map : public detail::container {
    static_assert(detail::key<K>() && detail::item<V>());
    static constexpr bool numeric = sorted && detail::limits<std::decay_t<K>>::is_integer;
    static_assert(!sorted || numeric || detail::text<K> || alignof(K) == 1,
                  "txmem: the key of a sorted map must be an integer, an enum, a string or bytes");
    using key_in = detail::in<K>;

    template <class T>
    static decltype(auto) encode(const T &key, [[maybe_unused]] bool back = false) {
        if constexpr (numeric)
            return detail::sortable(key, back);
        else
            return key;
    }

public:
    using list = std::vector<std::pair<K, V>>;

    map(tx &tx, const char *name, opening how = opening::create) {
        open(tx, sorted ? txm_tree_open : txm_map_open, name, unsigned(how));
    }
    map(const region &in, const char *name, opening how = opening::create)
        : map(in.atomic([&](tx &tx) { return map(tx, name, how); })) {}
    void destroy(tx &tx) const { ask(tx, sorted ? txm_tree_destroy : txm_map_destroy); }
    uint64_t size(tx &tx) const { return count(tx, sorted ? txm_tree_count : txm_map_count); }

    std::optional<V> get(tx &tx, key_in key) const {
        return fetch<V>(tx, [&](void *to, size_t *size) {
            return ask(tx, sorted ? txm_tree_get : txm_map_get, bytes(encode(key)), to, size);
        });
    }
    void put(tx &tx, key_in key, detail::in<V> value) const {
        bytes from(value);

        ask(tx, sorted ? txm_tree_put : txm_map_put, bytes(encode(key)), from.at, from.size);
    }
    bool erase(tx &tx, key_in key) const {
        return ask(tx, sorted ? txm_tree_delete : txm_map_delete, bytes(encode(key)));
    }

    list items(tx &tx) const {
        if constexpr (sorted)
            return range(tx, {}, {});
        else
            return collect(tx, txm_map_scan, SIZE_MAX);
    }

    // Of a sorted map: up to limit items, from one key up to but not the other.
    // {} is no bound. reversed() has the same keys, the greatest first.
    list range(tx &tx, std::optional<K> from, std::optional<K> to, size_t limit = SIZE_MAX) const {
        return between(tx, txm_tree_scan, from, to, limit);
    }
    list reversed(tx &tx, std::optional<K> from = {}, std::optional<K> to = {},
                  size_t limit = SIZE_MAX) const {
        return between(tx, txm_tree_scan_reverse, from, to, limit);
    }

private:
    template <class F>
    list between(tx &tx, F function, std::optional<K> &from, std::optional<K> &to,
                 size_t limit) const {
        static_assert(sorted, "txmem: only a sorted_map has an order");
        auto bound = [](std::optional<K> &key) {
            return key ? bytes(key_in(*key = encode(*key))) : bytes();
        };
        bytes low = bound(from), high = bound(to);

        return limit ? collect(tx, function, limit, low.at, low.size, high.at, high.size) : list();
    }

    template <class F, class... A> list collect(tx &tx, F function, size_t limit, A... args) const {
        list all;
        auto visit = [&](const void *at, size_t size, txm_value value) {
            all.emplace_back(encode(decode<K>(tx, at, size), true), read<V>(tx, value));
            return all.size() < limit;
        };

        scan<txm_value>(tx, function, visit, args...);
        return all;
    }
};

// Integers and enums are in the order of numbers, and the rest in that of memcmp().
template <class K, class V> using sorted_map = map<K, V, true>;

// First in, first out. A new one holds limit items, or any number if that is 0.
template <class T> class queue : public detail::container {
    static_assert(detail::item<T>());

    template <class F> std::optional<T> front(tx &tx, F function, const timespec *until) const {
        return fetch<T>(tx,
                        [&](void *to, size_t *size) { return ask(tx, function, to, size, until); });
    }

public:
    queue(tx &tx, const char *name, uint64_t limit = 0, opening how = opening::create) {
        open(tx, txm_queue_open, name, unsigned(how), limit);
    }
    queue(const region &in, const char *name, uint64_t limit = 0, opening how = opening::create)
        : queue(in.atomic([&](tx &tx) { return queue(tx, name, limit, how); })) {}
    void destroy(tx &tx) const { ask(tx, txm_queue_destroy); }
    uint64_t size(tx &tx) const { return count(tx, txm_queue_count); }

    // These retry while it is full or empty.
    void push(tx &tx, detail::in<T> item) const { ask(tx, txm_queue_push, bytes(item), nullptr); }
    T pop(tx &tx) const { return *front(tx, txm_queue_pop, nullptr); }

    // These give up at the deadline, or with none at once.
    bool try_push(tx &tx, detail::in<T> item, deadline when = {}) const {
        timespec until = detail::time_of(when);

        return ask(tx, txm_queue_push, bytes(item), &until);
    }
    std::optional<T> try_pop(tx &tx, deadline when = {}) const {
        timespec until = detail::time_of(when);

        return front(tx, txm_queue_pop, &until);
    }
    std::optional<T> peek(tx &tx) const { return front(tx, txm_queue_peek, TXM_NOW); }

    std::vector<T> items(tx &tx) const {
        std::vector<T> all;

        scan<txm_value>(tx, txm_queue_scan, [&](const void *, size_t, txm_value value) {
            all.push_back(read<T>(tx, value));
            return true;
        });
        return all;
    }
};

// A map that evicts to stay within max_bytes, and whose keys may have a time to live.
template <class K, class V> class cache : public detail::container {
    static_assert(detail::key<K>() && detail::item<V>());
    using key_in = detail::in<K>;
    using life = std::optional<std::chrono::milliseconds>;

    static uint64_t ms(life ttl) {
        if (ttl && ttl->count() <= 0)
            throw error(-EINVAL, "a time to live must be positive: leave it out for none");
        return ttl ? uint64_t(ttl->count()) : 0;
    }
    template <class F> std::optional<V> look(tx &tx, F function, bytes key) const {
        return fetch<V>(tx,
                        [&](void *to, size_t *size) { return ask(tx, function, key, to, size); });
    }
    template <class F> bool store(tx &tx, F function, bytes key, bytes value, life ttl) const {
        return ask(tx, function, key, value.at, value.size, ms(ttl));
    }

public:
    cache(tx &tx, const char *name, uint64_t max_bytes, opening how = opening::create) {
        open(tx, txm_cache_open, name, unsigned(how), max_bytes);
    }
    cache(const region &in, const char *name, uint64_t max_bytes, opening how = opening::create)
        : cache(in.atomic([&](tx &tx) { return cache(tx, name, max_bytes, how); })) {}
    void destroy(tx &tx) const { ask(tx, txm_cache_destroy); }

    std::optional<V> get(tx &tx, key_in key) const { return look(tx, txm_cache_get, key); }
    void put(tx &tx, key_in key, detail::in<V> value, life ttl = {}) const {
        store(tx, txm_cache_put, key, value, ttl);
    }
    // The same if the key is absent. Otherwise it returns false.
    bool add(tx &tx, key_in key, detail::in<V> value, life ttl = {}) const {
        return store(tx, txm_cache_add, key, value, ttl);
    }
    bool touch(tx &tx, key_in key, life ttl) const {
        return ask(tx, txm_cache_touch, bytes(key), ms(ttl));
    }
    bool erase(tx &tx, key_in key) const { return ask(tx, txm_cache_delete, bytes(key)); }

    std::vector<std::pair<K, V>> items(tx &tx) const {
        std::vector<std::pair<K, V>> all;
        auto visit = [&](const void *at, size_t size, size_t, uint64_t) {
            K key = decode<K>(tx, at, size);

            if (auto value = look(tx, txm_cache_peek, key_in(key)))
                all.emplace_back(std::move(key), std::move(*value));
            return true;
        };

        scan<size_t, uint64_t>(tx, txm_cache_scan, visit);
        return all;
    }
};

} // namespace txm

#endif // TXMEM_HPP
