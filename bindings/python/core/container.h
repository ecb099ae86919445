/* SPDX-License-Identifier: MIT */
/* A container, and one call on it. */
#ifndef TXM_PYTHON_CONTAINER_H
#define TXM_PYTHON_CONTAINER_H

#include "encoding.h"

struct container {
	PyObject ob_base;
	struct handle *handle;
	PyObject *name_object; /* keeps @name alive */
	const char *name;
	enum txm_type type;
	uint64_t limit; /* for making a queue or a cache */
	bool raw, may_pickle;
	/* 0 while it has been seen only by transactions that could roll back. */
	txm_ref ref;
	uint64_t found; /* nr_snapshots when @ref was set */
};

/* What an operation may return, besides 0 and the library's errors. */
enum refusal {
	NO_MEMORY = 1,
	NO_CONTAINER,
	NO_ORDER, /* the key cannot be compared with those of a sorted map */
};

/* A scan lets other threads run once it has seen this many items. */
#define LONG_SCAN 1024

struct call;

/* Runs in a transaction, perhaps many times, and perhaps without the GIL. */
typedef int operation(struct txm_tx *tx, struct call *call);

struct call {
	struct container *container;
	operation *operate;
	txm_ref ref;
	bool yes; /* it gave none of -ENOENT, -EEXIST and -ETIMEDOUT */
	uint64_t number; /* a time to live, or a count */
	void *more; /* the operation's own */
	struct buffer key, value;
};

enum access {
	READS,
	WRITES,
};

/* call.c */

/* @key and @value are NULL if it has none. end_call() must follow, even a failure. */
bool begin_call(struct call *call, struct container *container, PyObject *key,
		PyObject *value);
bool perform(struct call *call, operation *operate, enum access access);
void end_call(struct call *call);

PyObject *raise_key_error(PyObject *key);
PyObject *stored_key(const struct container *container, const uint8_t *bytes,
		     size_t size);
PyObject *stored_value(const struct container *container, const uint8_t *bytes,
		       size_t size);

/*
 * Whole calls. The first writes, and gives call->yes. The second gives the value, or
 * else @absent, or raises KeyError if that is NULL.
 */
PyObject *ask(struct container *container, operation *operate, PyObject *key,
	      PyObject *value, uint64_t ttl_ms);
PyObject *look_up(struct container *container, operation *operate,
		  enum access access, PyObject *key, PyObject *absent);

/* operations.c */

operation op_open, op_get, op_peek, op_contains, op_put, op_add, op_replace,
	op_delete, op_touch, op_ttl, op_count, op_clear, op_push, op_pop,
	op_check_order, op_queue_stats, op_cache_stats;

/* scan.c */

PyObject *table_scan(struct container *self, PyObject *args);

/* container.c and table.c */

extern PyType_Spec container_spec, table_spec;

#endif /* TXM_PYTHON_CONTAINER_H */
