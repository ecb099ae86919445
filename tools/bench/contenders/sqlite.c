// SPDX-License-Identifier: MIT
/*
 * SQLite on tmpfs: a write-ahead log, no syncs, mapped reads and prepared
 * statements. A transaction of one statement does without BEGIN and COMMIT.
 */
#include <err.h>
#include <sched.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tools/bench/workloads/common.h"

#define YIELDS 16
#define NAP_US 200

typedef sqlite3 store_tx;

enum statement_name {
	BEGIN_READING,
	BEGIN_WRITING,
	COMMIT,
	NUMBERED_GET,
	NUMBERED_PUT,
	NUMBERED_ADD,
	NUMBERED_SUM,
	NUMBERED_APPEND,
	NUMBERED_FIRST,
	NUMBERED_DELETE,
	KEYED_GET,
	KEYED_PUT,
	KEYED_DELETE,
	STATEMENTS
};

#define OR_UPDATE " ON CONFLICT DO UPDATE SET v = ?2"

static const char *const sql[STATEMENTS] = {
	[BEGIN_READING] = "BEGIN",
	[BEGIN_WRITING] = "BEGIN IMMEDIATE",
	[COMMIT] = "COMMIT",
	[NUMBERED_GET] = "SELECT v FROM numbered WHERE k = ?1",
	[NUMBERED_PUT] = "INSERT INTO numbered VALUES (?1, ?2)" OR_UPDATE,
	[NUMBERED_ADD] = "UPDATE numbered SET v = v + ?2 WHERE k = ?1",
	[NUMBERED_SUM] = "SELECT sum(v) FROM numbered WHERE k < ?1",
	[NUMBERED_APPEND] = "INSERT INTO numbered (v) VALUES (?2)",
	[NUMBERED_FIRST] = "SELECT v, k FROM numbered ORDER BY k LIMIT 1",
	[NUMBERED_DELETE] = "DELETE FROM numbered WHERE k = ?1",
	[KEYED_GET] = "SELECT v FROM keyed WHERE k = ?1",
	[KEYED_PUT] = "INSERT INTO keyed VALUES (?1, ?2)" OR_UPDATE,
	[KEYED_DELETE] = "DELETE FROM keyed WHERE k = ?1",
};

/*
 * Each commit logs whole pages, so small ones are faster. A writer reads through
 * the page cache and not the map, so that has room for all the data.
 */
static const char schema[] =
	"PRAGMA page_size = 1024; PRAGMA journal_mode = WAL;"
	"PRAGMA synchronous = OFF; PRAGMA mmap_size = 1073741824;"
	"PRAGMA cache_size = -65536;"
	"CREATE TABLE IF NOT EXISTS numbered (k INTEGER PRIMARY KEY, v);"
	"CREATE TABLE IF NOT EXISTS keyed (k PRIMARY KEY, v) WITHOUT ROWID;";

static const char *file;
static sqlite3 *db;
static sqlite3_stmt *statements[STATEMENTS];

static void must(int ret)
{
	if (ret != SQLITE_OK)
		errx(EXIT_FAILURE, "SQLite: %s", sqlite3_errmsg(db));
}

static sqlite3_stmt *with_number(enum statement_name name, int64_t number)
{
	must(sqlite3_bind_int64(statements[name], 1, number));
	return statements[name];
}

static sqlite3_stmt *with_key(enum statement_name name,
			      const struct bench_key *key)
{
	must(sqlite3_bind_blob(statements[name], 1, key, sizeof(*key),
			       SQLITE_STATIC));
	return statements[name];
}

/* An error in a step comes back from the reset. */
static void execute(sqlite3_stmt *statement)
{
	sqlite3_step(statement);
	must(sqlite3_reset(statement));
}

static uint64_t get_word(sqlite3_stmt *statement)
{
	uint64_t word = sqlite3_step(statement) == SQLITE_ROW ?
				sqlite3_column_int64(statement, 0) :
				0;

	must(sqlite3_reset(statement));
	return word;
}

static void put_word(sqlite3_stmt *statement, int64_t word)
{
	must(sqlite3_bind_int64(statement, 2, word));
	execute(statement);
}

/* @number, unless NULL, gets the second column. */
static bool get_blob(sqlite3_stmt *statement, struct bench_value *value,
		     int64_t *number)
{
	bool found = sqlite3_step(statement) == SQLITE_ROW;

	if (found)
		memcpy(value, sqlite3_column_blob(statement, 0),
		       sizeof(*value));
	if (found && number)
		*number = sqlite3_column_int64(statement, 1);
	must(sqlite3_reset(statement));
	return found;
}

static void put_blob(sqlite3_stmt *statement, const struct bench_value *value)
{
	must(sqlite3_bind_blob(statement, 2, value, sizeof(*value),
			       SQLITE_STATIC));
	execute(statement);
}

INLINE void transact(unsigned flags, int (*body)(store_tx *, void *), void *arg)
{
	if (!(flags & SINGLE))
		execute(statements[flags & WRITES ? BEGIN_WRITING :
						    BEGIN_READING]);
	body(db, arg);
	if (!(flags & SINGLE))
		execute(statements[COMMIT]);
}

#define ATOMIC transact
#define attempt() ((void)0)

/* The statements know their connection. */
#define ON(tx, call) ((void)(tx), call)
#define word_load(tx, i) ON(tx, get_word(with_number(NUMBERED_GET, i)))
#define word_store(tx, i, v) ON(tx, put_word(with_number(NUMBERED_PUT, i), v))
#define word_add(tx, i, v) ON(tx, put_word(with_number(NUMBERED_ADD, i), v))
#define word_move(tx, from, to) (word_add(tx, from, -1), word_add(tx, to, 1))
#define word_sum(tx, count) ON(tx, get_word(with_number(NUMBERED_SUM, count)))
#define row_get(tx, i, v) \
	ON(tx, get_blob(with_number(NUMBERED_GET, i), v, NULL))
#define row_put(tx, i, v) ON(tx, put_blob(with_number(NUMBERED_PUT, i), v))
#define map_get(tx, map, k, v) ON(tx, get_blob(with_key(KEYED_GET, k), v, NULL))
#define map_put(tx, map, k, v) ON(tx, put_blob(with_key(KEYED_PUT, k), v))
#define map_delete(tx, k) ON(tx, execute(with_key(KEYED_DELETE, k)))
#define queue_push(tx, v) ON(tx, put_blob(statements[NUMBERED_APPEND], v))

static bool queue_pop(store_tx *tx, struct bench_value *item)
{
	int64_t number;

	(void)tx;
	if (!get_blob(statements[NUMBERED_FIRST], item, &number))
		return false;
	execute(with_number(NUMBERED_DELETE, number));
	return true;
}

#include "tools/bench/workloads/all.h"

/* SQLite's own handler sleeps for a millisecond or more. */
static int wait_for_lock(void *arg, int tries)
{
	(void)arg;
	if (tries < YIELDS)
		sched_yield();
	else
		usleep(NAP_US);
	return 1;
}

static void attach(void)
{
	must(sqlite3_open_v2(file, &db,
			     SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, NULL));
	must(sqlite3_busy_handler(db, wait_for_lock, NULL));
	must(sqlite3_exec(db, schema, NULL, NULL, NULL));
	for (int i = 0; i < STATEMENTS; i++)
		must(sqlite3_prepare_v3(db, sql[i], -1,
					SQLITE_PREPARE_PERSISTENT,
					&statements[i], NULL));
	/* A read maps the file. */
	get_word(with_number(NUMBERED_GET, 0));
	bench_touch_file(file, bench_file_bytes(file, ""));
}

static void create(const struct bench_job *job, const char *path)
{
	(void)job;
	file = path;
	must(sqlite3_config(SQLITE_CONFIG_SINGLETHREAD));
	must(sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0));
	attach();
}

/* A connection must not cross a fork. */
static void detach(void)
{
	for (int i = 0; i < STATEMENTS; i++)
		sqlite3_finalize(statements[i]);
	must(sqlite3_close(db));
}

/* Without each process's page cache. */
static void stats(struct txm_stats *out)
{
	out->memory = bench_file_bytes(file, "") +
		      bench_file_bytes(file, "-wal") +
		      bench_file_bytes(file, "-shm");
}

static const struct bench_routine routines[BENCH_WORKLOADS] = {
	COMMON_ROUTINES
};

const struct bench_contender bench_sqlite = {
	.name = "sqlite",
	.survives = "a kill, and most wild stores; not a stopped writer",
	/* A crowd starves checkpoints, and a long log slows the other rows. */
	.counts_workers = true,
	.routines = routines,
	.create = create,
	.detach = detach,
	.attach = attach,
	.stats = stats,
};
