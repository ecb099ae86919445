// SPDX-License-Identifier: MIT
/*
 * Redis, as a cache: a server of our own on a Unix socket, with no TCP port, no
 * persistence and no timing of commands. Each worker has a connection, and
 * sends requests that need no formatting. A pipeline is one write.
 */
#include <err.h>
#include <hiredis/hiredis.h>
#include <inttypes.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/bench/crew.h"
#include "tools/bench/workloads/common.h"

#define START_MS 60000
#define GET "*2\r\n$3\r\nGET\r\n$16\r\n"
#define SET "*3\r\n$3\r\nSET\r\n$16\r\n"
#define VALUE "\r\n$64\r\n"

_Static_assert(sizeof(struct bench_key) == 16 &&
		       sizeof(struct bench_value) == 64,
	       "the requests name these sizes");

static const char *socket_path;
static pid_t server;
static redisContext *connection;
static cpu_set_t first_cpu, other_cpus;

static void must(int ret)
{
	if (ret != REDIS_OK)
		errx(EXIT_FAILURE, "Redis: %s", connection->errstr);
}

/* Asks for a key, or sets it if there is a @value. */
static void request(uint32_t number, const struct bench_value *value)
{
	struct bench_key key = key_of(number);
	char text[128], *end;

	end = mempcpy(text, value ? SET : GET, strlen(GET));
	end = mempcpy(end, &key, sizeof(key));
	if (value) {
		end = mempcpy(end, VALUE, strlen(VALUE));
		end = mempcpy(end, value, sizeof(*value));
	}
	end = mempcpy(end, "\r\n", 2);
	must(redisAppendFormattedCommand(connection, text, end - text));
}

static redisReply *next_reply(void)
{
	redisReply *reply;

	must(redisGetReply(connection, (void **)&reply));
	if (reply->type == REDIS_REPLY_ERROR)
		errx(EXIT_FAILURE, "Redis: %s", reply->str);
	return reply;
}

/* Returns the value's stamp. */
static uint64_t receive_value(uint32_t number)
{
	redisReply *reply = next_reply();
	struct bench_value value;

	if (reply->type != REDIS_REPLY_STRING || reply->len != sizeof(value))
		bench_wrong("a key is missing");
	memcpy(&value, reply->str, sizeof(value));
	freeReplyObject(reply);
	if (!is_sound(&value, number))
		bench_wrong("a key has the wrong value");
	return value.word[1];
}

static void fill(unsigned size)
{
	for (uint32_t at = 0; at < size; at += BATCH) {
		struct range range = batch_at(at, size);

		for (uint32_t i = range.from; i < range.to; i++) {
			struct bench_value value = value_of(i, 0);

			request(i, &value);
		}
		for (uint32_t i = range.from; i < range.to; i++)
			freeReplyObject(next_reply());
	}
}

static void place_server(enum bench_variant variant)
{
	static const cpu_set_t *present;
	const cpu_set_t *wanted = variant == BENCH_SAME_CPU ? &first_cpu :
							      &other_cpus;

	if (wanted != present &&
	    sched_setaffinity(server, sizeof(*wanted), wanted))
		err(EXIT_FAILURE, "cannot move redis-server");
	present = wanted;
}

static void run(struct bench_worker *worker, uint64_t operations)
{
	unsigned depth = worker->mix.pipeline ?: 1;

	if (!worker->index)
		place_server(worker->mix.variant);
	while (operations--) {
		uint32_t numbers[BENCH_PIPELINE];
		bool reads[BENCH_PIPELINE];

		for (unsigned i = 0; i < depth; i++) {
			struct bench_value value;

			numbers[i] = bench_pick(&worker->dice);
			reads[i] = next_reads(worker, &worker->dice);
			if (!reads[i])
				value = value_of(numbers[i],
						 ++worker->tally[0]);
			request(numbers[i], reads[i] ? NULL : &value);
		}
		for (unsigned i = 0; i < depth; i++) {
			if (reads[i])
				receive_value(numbers[i]);
			else
				freeReplyObject(next_reply());
		}
	}
}

static void check(unsigned size, const uint64_t *tally)
{
	uint64_t updated = 0;

	for (uint32_t at = 0; at < size; at += BATCH) {
		struct range range = batch_at(at, size);

		for (uint32_t i = range.from; i < range.to; i++)
			request(i, NULL);
		for (uint32_t i = range.from; i < range.to; i++)
			updated += receive_value(i) != 0;
	}
	if (updated > tally[0] || (tally[0] && !updated))
		bench_wrong("the values do not match the updates");
}

static void detach(void)
{
	redisFree(connection);
}

static bool try_to_connect(void)
{
	connection = redisConnectUnix(socket_path);
	if (!connection)
		errx(EXIT_FAILURE, "out of memory");
	return !connection->err;
}

static void attach(void)
{
	if (!try_to_connect())
		must(REDIS_ERR);
}

/* Redis's programs are one program, which takes its role from argv[0]. */
static void try_to_run(const char *program, const char *dir, unsigned size)
{
	execlp(program, "redis-server", "--port", "0", "--unixsocket",
	       socket_path, "--unixsocketperm", "600", "--dir", dir,
	       "--logfile", "log", "--save", "", "--appendonly", "no",
	       "--maxmemory", bench_format("%" PRIu64, bench_cache_bytes(size)),
	       "--maxmemory-policy", "allkeys-lru", "--latency-tracking", "no",
	       "--slowlog-log-slower-than", "-1", "--disable-thp", "no", NULL);
}

/* Debian's package redis-server adds only a link, and a service that starts. */
static _Noreturn void become_server(const char *directory, unsigned size)
{
	try_to_run("redis-server", directory, size);
	try_to_run("redis-check-rdb", directory, size);
	err(EXIT_FAILURE,
	    "the cache's rival needs the package redis-tools: cannot run it");
}

static void divide_cpus(void)
{
	unsigned cpu = 0;

	if (sched_getaffinity(0, sizeof(other_cpus), &other_cpus))
		err(EXIT_FAILURE, "cannot list the CPUs");
	while (!CPU_ISSET(cpu, &other_cpus))
		cpu++;
	CPU_SET(cpu, &first_cpu);
	if (CPU_COUNT(&other_cpus) > 1)
		CPU_CLR(cpu, &other_cpus);
}

static void create(const struct bench_job *job, const char *path)
{
	if (mkdir(path, 0700))
		err(EXIT_FAILURE, "%s", path);
	socket_path = bench_format("%s/socket", path);
	divide_cpus();
	/* However this process ends, the kernel then kills the server. */
	server = bench_fork();
	if (!server)
		become_server(path, job->size);
	for (int waited = 0; !try_to_connect(); waited++) {
		if (waitpid(server, NULL, WNOHANG) || waited == START_MS)
			errx(EXIT_FAILURE, "redis-server did not start");
		detach();
		usleep(1000);
	}
}

static void stats(struct txm_stats *out)
{
	static const char field[] = "used_memory:";
	redisReply *reply;
	const char *found;

	must(redisAppendCommand(connection, "INFO memory"));
	reply = next_reply();
	found = strstr(reply->str, field);
	if (!found)
		errx(EXIT_FAILURE, "Redis does not tell its memory");
	out->memory = strtoull(found + strlen(field), NULL, 10);
	freeReplyObject(reply);
}

static void destroy(void)
{
	/* Or its death would be taken for a worker's. */
	signal(SIGCHLD, SIG_DFL);
	kill(server, SIGKILL);
	waitpid(server, NULL, 0);
}

static const struct bench_routine routines[BENCH_WORKLOADS] = {
	[BENCH_CACHE] = { fill, run, check },
};

const struct bench_contender bench_redis = {
	.name = "redis",
	.survives = "whatever befalls a client; not a killed or stopped server",
	.routines = routines,
	.create = create,
	.detach = detach,
	.attach = attach,
	.stats = stats,
	.destroy = destroy,
};
