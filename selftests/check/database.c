// SPDX-License-Identifier: GPL-2.0
/* Transactions read a snapshot, and are validated when they commit. */
#include <err.h>
#include <stdlib.h>

#include "database.h"
#include "tools/check/history/history.h"

#define SESSIONS 20
#define MAX_ACCESSES 64

/* A value is the number of its write, counted from 1. */
struct access {
	uint32_t key, value;
	uint32_t seen; /* the key's value in the snapshot */
	bool writes;
};

struct session {
	struct access accesses[MAX_ACCESSES];
	uint32_t count; /* 0 between transactions */
	uint32_t process;
	FILE *to;
	char *text;
	size_t size;
};

struct database {
	const struct workload *workload;
	struct session sessions[SESSIONS];
	uint32_t *current; /* by key */
	uint32_t *previous; /* by value: the one that it replaced */
	uint32_t nr_values, value_room, nr_commits;
	unsigned int seed;
};

static void *must(void *pointer)
{
	if (!pointer)
		errx(1, "out of memory");
	return pointer;
}

static uint32_t below(struct database *db, uint32_t limit)
{
	return rand_r(&db->seed) / 8 % limit;
}

static void add_access(struct database *db, struct session *session,
		       uint32_t key, bool writes)
{
	struct access access = { key, db->current[key], db->current[key],
				 writes };

	for (uint32_t i = 0; i < session->count; i++)
		if (session->accesses[i].key == key)
			access.value = session->accesses[i].value;
	if (writes) {
		db->nr_values++;
		db->previous =
			must(make_room(db->previous, db->nr_values,
				       &db->value_room, sizeof(uint32_t)));
		db->previous[db->nr_values] = access.value;
		access.value = db->nr_values;
	}
	session->accesses[session->count++] = access;
}

static void print_list(const struct database *db, uint32_t value, FILE *to)
{
	if (!value)
		return;
	print_list(db, db->previous[value], to);
	fprintf(to, "%u ", value);
}

static void print_operation(const struct database *db,
			    const struct session *session, const char *type,
			    bool results)
{
	bool lists = db->workload->dialect == DIALECT_LISTS;
	FILE *to = session->to;

	if (db->workload->dialect == DIALECT_PLUME)
		return;
	fprintf(to, "{:type :%s, :process %u, :f :txn, :value [", type,
		session->process);
	for (uint32_t i = 0; i < session->count; i++) {
		const struct access *access = &session->accesses[i];

		fprintf(to, "[:%s %u ",
			access->writes ? lists ? "append" : "w" : "r",
			access->key);
		if (!access->writes && (!results || !access->value)) {
			fputs("nil]", to);
		} else if (!access->writes && lists) {
			putc('[', to);
			print_list(db, access->value, to);
			fputs("]]", to);
		} else {
			fprintf(to, "%u]", access->value);
		}
	}
	fputs("]}\n", to);
}

static bool is_valid(const struct database *db, const struct session *session)
{
	bool lists = db->workload->dialect == DIALECT_LISTS;
	bool snapshots = db->workload->snapshots;

	for (uint32_t i = 0; i < session->count; i++) {
		const struct access *access = &session->accesses[i];

		if (db->current[access->key] != access->seen &&
		    (access->writes ? snapshots || lists : !snapshots))
			return false;
	}
	return true;
}

static void finish(struct database *db, struct session *session, bool commits,
		   bool unknown)
{
	for (uint32_t i = 0; i < session->count; i++) {
		const struct access *access = &session->accesses[i];

		if (commits && access->writes)
			db->current[access->key] = access->value;
		if (db->workload->dialect == DIALECT_PLUME &&
		    (commits || access->writes))
			fprintf(session->to, "%c(%u,%u,%u,%d)\n",
				access->writes ? 'w' : 'r', access->key,
				access->value,
				(unsigned int)(session - db->sessions),
				commits ? (int)db->nr_commits : -1);
	}
	print_operation(db, session,
			unknown ? "info" :
			commits ? "ok" :
				  "fail",
			commits && !unknown);
	session->process += unknown ? SESSIONS : 0;
	session->count = 0;
	db->nr_commits += commits;
}

/* Each of two sessions reads keys 0 and 1, and writes one of them. */
static void commit_skew(struct database *db)
{
	for (struct session *it = db->sessions; it < db->sessions + 2; it++) {
		if (it->count)
			finish(db, it, false, false);
		add_access(db, it, 0, false);
		add_access(db, it, 1, false);
		add_access(db, it, it - db->sessions, true);
		print_operation(db, it, "invoke", false);
	}
	finish(db, &db->sessions[0], true, false);
	finish(db, &db->sessions[1], true, false);
}

/* Sessions with higher numbers are slower. */
static void step(struct database *db)
{
	const struct workload *workload = db->workload;
	struct session *session = &db->sessions[below(
		db, SESSIONS / 2 + below(db, SESSIONS / 2) + 1)];

	if (session->count) {
		finish(db, session, is_valid(db, session), !below(db, 100));
		return;
	}
	while (session->count < workload->nr_accesses &&
	       session->count < MAX_ACCESSES)
		add_access(db, session, below(db, workload->nr_keys),
			   below(db, 2));
	print_operation(db, session, "invoke", false);
}

void run_database(const struct workload *workload, FILE *to)
{
	bool plume = workload->dialect == DIALECT_PLUME, skew = workload->skew;
	struct database db = {
		.workload = workload,
		.current = must(calloc(workload->nr_keys, sizeof(uint32_t))),
		.seed = workload->seed,
	};

	for (uint32_t i = 0; i < SESSIONS; i++) {
		struct session *it = &db.sessions[i];

		it->process = i;
		it->to = plume ? must(open_memstream(&it->text, &it->size)) :
				 to;
	}
	while (db.nr_commits < workload->nr_txs) {
		if (skew && db.nr_commits == workload->nr_txs / 2) {
			commit_skew(&db);
			skew = false;
		}
		step(&db);
	}
	for (uint32_t i = 0; plume && i < SESSIONS; i++) {
		fclose(db.sessions[i].to);
		fputs(must(db.sessions[i].text), to);
		free(db.sessions[i].text);
	}
	free(db.current);
	free(db.previous);
}
