// SPDX-License-Identifier: MIT
/* Calls that a benchmark cannot go on without. */
#include <err.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "job.h"

unsigned bench_structures(enum bench_workload workload)
{
	switch (workload) {
	case BENCH_HASH:
	case BENCH_GENOME:
		return BENCH_UNORDERED;
	case BENCH_TREE:
	case BENCH_VACATION:
		return BENCH_ORDERED;
	case BENCH_CACHE:
		return BENCH_BOUNDED;
	case BENCH_QUEUE:
		return BENCH_FIFO;
	case BENCH_KMEANS:
		return BENCH_RECORDS;
	case BENCH_INTRUDER:
		return BENCH_FIFO | BENCH_UNORDERED;
	default:
		return BENCH_WORDS;
	}
}

void bench_fail(int error, const char *what)
{
	errx(EXIT_FAILURE, "%s: %s", what, txm_strerror(error));
}

void bench_wrong(const char *what)
{
	errx(EXIT_FAILURE, "wrong result: %s", what);
}

void *bench_alloc(size_t count, size_t size)
{
	void *memory = calloc(count, size);

	if (!memory)
		errx(EXIT_FAILURE, "out of memory");
	return memory;
}

/* Zeroed memory that forked children share. */
void *bench_share(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
			    MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (memory == MAP_FAILED)
		err(EXIT_FAILURE, "cannot map %zu bytes", size);
	return memory;
}

char *bench_format(const char *format, ...)
{
	va_list args;
	char *text;
	int length;

	va_start(args, format);
	length = vasprintf(&text, format, args);
	va_end(args);
	if (length < 0)
		errx(EXIT_FAILURE, "out of memory");
	return text;
}

struct txm_region *bench_open(const struct bench_job *job, uint64_t root_size)
{
	struct txm_options options = {
		.root_size = root_size,
		.engine = job->engine,
	};
	unsigned flags = job->contender == &bench_txmem_direct ? TXM_DIRECT :
			 job->contender->threads	       ? TXM_LOCAL :
								 TXM_KERNEL;
	struct txm_region *region;

	bench_check(txm_open(NULL, flags, &options, &region),
		    "cannot make a region");
	return region;
}

/* Takes the page faults that would otherwise be timed. */
void bench_touch(const void *memory, size_t size)
{
	size_t page = sysconf(_SC_PAGESIZE);

	for (size_t at = 0; at < size; at += page)
		(void)((const volatile char *)memory)[at];
}

/* The same, for the start of a file that a library has mapped. */
void bench_touch_file(const char *path, size_t size)
{
	char *ending = bench_format("%s\n", strrchr(path, '/')), *line = NULL;
	FILE *maps = fopen("/proc/self/maps", "re");
	size_t room = 0;

	if (!maps)
		err(EXIT_FAILURE, "/proc/self/maps");
	while (getline(&line, &room, maps) > 0) {
		unsigned long from, to;

		if (strstr(line, ending) &&
		    sscanf(line, "%lx-%lx", &from, &to) == 2)
			bench_touch((const void *)from,
				    size < to - from ? size : to - from);
	}
	fclose(maps);
	free(line);
	free(ending);
}

/* The memory that a file on tmpfs takes. */
uint64_t bench_file_bytes(const char *path, const char *suffix)
{
	char *name = bench_format("%s%s", path, suffix);
	struct stat status;

	if (stat(name, &status))
		err(EXIT_FAILURE, "%s", name);
	free(name);
	return status.st_blocks * 512ULL;
}
