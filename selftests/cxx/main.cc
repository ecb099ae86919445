// SPDX-License-Identifier: GPL-2.0
// Runs the cases, or the one that is named, on the default kind of region. It prints TAP.
#include <csignal>
#include <cstdio>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cases.hpp"

static struct {
    const char *name;
    void (*run)(txm::region &);
} cases[64];
static unsigned count;

void fail(const char *file, int line, const char *what) {
    fprintf(stderr, "# %s:%d: not so: %s\n", file, line, what);
    abort();
}

int enrol(const char *name, void (*run)(txm::region &)) {
    CHECK(count < std::size(cases));
    cases[count] = {name, run};
    return int(count++);
}

pid_t spawn(void (*run)(void *), void *arg) {
    fflush(nullptr);
    pid_t pid = fork();

    CHECK(pid >= 0);
    if (pid)
        return pid;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    alarm(60);
    run(arg);
    exit(0);
}

int reap(pid_t pid) {
    int status;

    CHECK(waitpid(pid, &status, WUNTRACED) == pid);
    return status;
}

int main(int argc, char **argv) {
    unsigned ran = 0, failed = 0;

    puts("TAP version 13");
    for (unsigned i = 0; i < count; i++) {
        if (argc > 1 && strcmp(argv[1], cases[i].name))
            continue;
        int status = reap(spawn([&] {
            txm::region region(nullptr);

            cases[i].run(region);
            CHECK(!counted::alive && !txm_holders(region.handle(), nullptr, 0));
        }));

        failed += !!status;
        printf("%sok %u %s\n", status ? "not " : "", ++ran, cases[i].name);
    }
    printf("1..%u\n", ran);
    return failed || !ran;
}
