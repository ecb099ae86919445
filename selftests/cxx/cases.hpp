// SPDX-License-Identifier: GPL-2.0
// What the cases share. kselftest_harness.h is not C++, and its checks jump.
#ifndef TXM_CASES_HPP
#define TXM_CASES_HPP

#include <txmem.hpp>

using namespace std::chrono_literals;

[[noreturn]] void fail(const char *file, int line, const char *what);
#define CHECK(...) ((__VA_ARGS__) ? (void)0 : fail(__FILE__, __LINE__, #__VA_ARGS__))

// Each runs in a process of its own, on a new region.
int enrol(const char *name, void (*run)(txm::region &));
#define CASE(name)                                   \
    static void name(txm::region &);                 \
    static int name##_enrolled = enrol(#name, name); \
    static void name([[maybe_unused]] txm::region &region)

// It must throw a system_error with that code, whose message has those words.
template <class F> bool throws(int code, const char *words, F work) {
    try {
        work();
    } catch (const std::system_error &error) {
        return error.code() == std::errc(code) && strstr(error.what(), words);
    }
    return false;
}

// A child that runs work and exits, and dies with its parent.
pid_t spawn(void (*run)(void *), void *arg);
template <class F> pid_t spawn(F work) {
    return spawn([](void *arg) { (*static_cast<F *>(arg))(); }, &work);
}

// Waits until a child has ended or stopped, and returns its status.
int reap(pid_t pid);

// Counts its objects. None may be alive at the end of a case.
struct counted {
    static inline int alive;

    counted() { alive++; }
    counted(const counted &) { alive++; }
    ~counted() { alive--; }
};

inline txm::deadline after(std::chrono::milliseconds time) {
    return std::chrono::steady_clock::now() + time;
}

#endif
