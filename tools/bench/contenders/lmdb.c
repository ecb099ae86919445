// SPDX-License-Identifier: MIT
/*
 * LMDB on tmpfs, with no syncs and a writable map. Each process renews one
 * reader. A workload with one structure keeps it in the main database.
 */
#include <err.h>
#include <lmdb.h>
#include <stdlib.h>
#include <string.h>

#include "tools/bench/workloads/common.h"

/* Pages cannot be reused while a preempted reader has its snapshot. */
#define MAP_BYTES ((size_t)1 << (sizeof(size_t) > 4 ? 34 : 30))

#define VAL(object) (&(MDB_val){ sizeof(*(object)), (void *)(object) })

typedef MDB_txn store_tx;

static const char *file;
static unsigned structures;
static MDB_env *env;
static MDB_txn *reader;
static MDB_dbi numbered, keyed; /* words, rows or the queue; and a map */

INLINE void must(int ret)
{
	if (ret)
		errx(EXIT_FAILURE, "LMDB: %s", mdb_strerror(ret));
}

INLINE void transact(unsigned flags, int (*body)(store_tx *, void *), void *arg)
{
	MDB_txn *writer;

	if (flags & WRITES) {
		must(mdb_txn_begin(env, NULL, 0, &writer));
		body(writer, arg);
		must(mdb_txn_commit(writer));
	} else {
		must(mdb_txn_renew(reader));
		body(reader, arg);
		mdb_txn_reset(reader);
	}
}

#define ATOMIC transact
#define attempt() ((void)0)

INLINE uint64_t word_in(const MDB_val *data)
{
	uint64_t word;

	memcpy(&word, data->mv_data, sizeof(word));
	return word;
}

INLINE uint64_t word_load(store_tx *tx, size_t index)
{
	MDB_val data;

	must(mdb_get(tx, numbered, VAL(&index), &data));
	return word_in(&data);
}

/* Words are stored only when filling, which goes in order. */
INLINE void word_store(store_tx *tx, size_t index, uint64_t value)
{
	must(mdb_put(tx, numbered, VAL(&index), VAL(&value), MDB_APPEND));
}

INLINE void add_at(MDB_cursor *cursor, size_t index, int delta)
{
	MDB_val data;
	uint64_t word;

	must(mdb_cursor_get(cursor, VAL(&index), &data, MDB_SET));
	word = word_in(&data) + delta;
	must(mdb_cursor_put(cursor, VAL(&index), VAL(&word), MDB_CURRENT));
}

INLINE MDB_cursor *open_cursor(store_tx *tx)
{
	MDB_cursor *cursor;

	must(mdb_cursor_open(tx, numbered, &cursor));
	return cursor;
}

INLINE void word_move(store_tx *tx, size_t from, size_t to)
{
	MDB_cursor *cursor = open_cursor(tx);

	add_at(cursor, from, -1);
	add_at(cursor, to, 1);
	mdb_cursor_close(cursor);
}

INLINE uint64_t word_sum(store_tx *tx, uint32_t count)
{
	MDB_cursor *cursor = open_cursor(tx);
	MDB_val key, data;
	uint64_t sum = 0;

	while (count--) {
		must(mdb_cursor_get(cursor, &key, &data, MDB_NEXT));
		sum += word_in(&data);
	}
	mdb_cursor_close(cursor);
	return sum;
}

INLINE void row_get(store_tx *tx, size_t index, struct bench_value *value)
{
	MDB_val data;

	must(mdb_get(tx, numbered, VAL(&index), &data));
	memcpy(value, data.mv_data, sizeof(*value));
}

INLINE void row_put(store_tx *tx, size_t index, const struct bench_value *value)
{
	must(mdb_put(tx, numbered, VAL(&index), VAL(value), 0));
}

INLINE bool copy_out(int ret, const MDB_val *data, struct bench_value *value)
{
	if (ret == MDB_NOTFOUND)
		return false;
	must(ret);
	memcpy(value, data->mv_data, sizeof(*value));
	return true;
}

INLINE bool map_get(store_tx *tx, enum bench_structure map,
		    const struct bench_key *key, struct bench_value *value)
{
	MDB_val data;

	(void)map;
	return copy_out(mdb_get(tx, keyed, VAL(key), &data), &data, value);
}

INLINE void map_put(store_tx *tx, enum bench_structure map,
		    const struct bench_key *key,
		    const struct bench_value *value)
{
	(void)map;
	must(mdb_put(tx, keyed, VAL(key), VAL(value), 0));
}

INLINE void map_delete(store_tx *tx, const struct bench_key *key)
{
	must(mdb_del(tx, keyed, VAL(key), NULL));
}

INLINE void queue_push(store_tx *tx, const struct bench_value *item)
{
	MDB_cursor *cursor = open_cursor(tx);
	size_t number = 0;
	MDB_val key;

	if (!mdb_cursor_get(cursor, &key, NULL, MDB_LAST))
		memcpy(&number, key.mv_data, sizeof(number));
	number++;
	must(mdb_cursor_put(cursor, VAL(&number), VAL(item), MDB_APPEND));
	mdb_cursor_close(cursor);
}

INLINE bool queue_pop(store_tx *tx, struct bench_value *item)
{
	MDB_cursor *cursor = open_cursor(tx);
	MDB_val key, data;
	bool found = copy_out(mdb_cursor_get(cursor, &key, &data, MDB_FIRST),
			      &data, item);

	if (found)
		must(mdb_cursor_del(cursor, 0));
	mdb_cursor_close(cursor);
	return found;
}

#include "tools/bench/workloads/all.h"

static int open_databases(store_tx *tx, void *arg)
{
	unsigned maps = structures & (BENCH_UNORDERED | BENCH_ORDERED);
	bool both = maps && maps != structures;

	(void)arg;
	if (maps)
		must(mdb_dbi_open(tx, both ? "keyed" : NULL, MDB_CREATE,
				  &keyed));
	if (maps != structures)
		must(mdb_dbi_open(tx, both ? "numbered" : NULL,
				  MDB_CREATE | MDB_INTEGERKEY, &numbered));
	return 0;
}

static void attach(void)
{
	MDB_envinfo info;
	MDB_stat tree;

	must(mdb_env_create(&env));
	must(mdb_env_set_mapsize(env, MAP_BYTES));
	must(mdb_env_set_maxdbs(env, 2));
	must(mdb_env_open(env, file,
			  MDB_NOSUBDIR | MDB_NOSYNC | MDB_WRITEMAP | MDB_NOTLS,
			  0600));
	transact(WRITES, open_databases, NULL);
	must(mdb_txn_begin(env, NULL, MDB_RDONLY, &reader));
	mdb_txn_reset(reader);

	must(mdb_env_info(env, &info));
	must(mdb_env_stat(env, &tree));
	bench_touch_file(file, (info.me_last_pgno + 1) * tree.ms_psize);
}

static void create(const struct bench_job *job, const char *path)
{
	file = path;
	structures = bench_structures(job->workload);
	attach();
}

/* An environment must not cross a fork. */
static void detach(void)
{
	mdb_txn_abort(reader);
	mdb_env_close(env);
}

static void stats(struct txm_stats *out)
{
	out->memory =
		bench_file_bytes(file, "") + bench_file_bytes(file, "-lock");
}

static const struct bench_routine routines[BENCH_WORKLOADS] = {
	COMMON_ROUTINES
};

const struct bench_contender bench_lmdb = {
	.name = "lmdb",
	.survives = "a kill; not a stopped writer, nor with MDB_WRITEMAP a "
		    "wild store",
	/* A crowd of readers bloats the file, which would slow the other rows. */
	.counts_workers = true,
	.routines = routines,
	.create = create,
	.detach = detach,
	.attach = attach,
	.stats = stats,
};
