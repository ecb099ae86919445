// SPDX-License-Identifier: MIT
/*
 * The instructions of an operation: those of txm_atomic() and all that it calls,
 * the body included. For each, this program runs itself under callgrind.
 */
#include <err.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>
#include <valgrind/callgrind.h>

#include "bench.h"
#include "crew.h"

#define OPERATIONS 4096

bool bench_run_probe(const struct bench_report *report, const char *name)
{
	for (unsigned i = 0; i < BENCH_PROBES; i++) {
		const struct bench_probe *probe = &report->probes[i];
		const struct bench_routine *work;
		struct bench_worker worker;

		if (strcmp(probe->name, name))
			continue;
		work = bench_probe_fill(report->config, probe);
		worker = bench_probe_worker(report->config, probe, 0);
		CALLGRIND_START_INSTRUMENTATION;
		work->run(&worker, OPERATIONS * probe->transactions);
		return true;
	}
	return false;
}

static _Noreturn void become_callgrind(unsigned size, const char *name, int fd)
{
	char self[PATH_MAX];

	if (!realpath("/proc/self/exe", self))
		err(EXIT_FAILURE, "/proc/self/exe");
	execlp("valgrind", "valgrind", "--quiet", "--vgdb=no",
	       "--tool=callgrind", "--instr-atstart=no",
	       "--toggle-collect=txm_atomic",
	       bench_format("--callgrind-out-file=/proc/self/fd/%d", fd), self,
	       "--size", bench_format("%u", size), "--probe", name, NULL);
	err(EXIT_FAILURE,
	    "--instructions needs the package valgrind: cannot run it");
}

static double count(unsigned size, const char *name)
{
	int fd = memfd_create("profile", 0), status;
	FILE *profile = fdopen(fd, "r");
	char *line = NULL;
	double total = 0;
	size_t room = 0;
	pid_t pid;

	if (!profile)
		err(EXIT_FAILURE, "cannot make a file for callgrind");
	pid = bench_fork();
	if (!pid)
		become_callgrind(size, name, fd);
	if (waitpid(pid, &status, 0) < 0 || status)
		errx(EXIT_FAILURE, "cannot count the instructions of '%s'",
		     name);
	while (getline(&line, &room, profile) > 0)
		if (sscanf(line, "totals: %lf", &total) == 1)
			break;
	if (!total)
		errx(EXIT_FAILURE, "callgrind saw no call of txm_atomic()");
	free(line);
	fclose(profile);
	return total / OPERATIONS;
}

void bench_instructions(struct bench_report *report)
{
	printf("\ninstructions: in txm_atomic() and its body, on a direct region\n");
	for (unsigned i = 0; i < BENCH_PROBES; i++) {
		struct bench_probe *probe = &report->probes[i];

		if (!bench_wanted(report->config, probe->name))
			continue;
		probe->instructions = count(report->config->size, probe->name);
		printf("  %-20s %8.0f\n", probe->name, probe->instructions);
	}
}
