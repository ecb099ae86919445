/* SPDX-License-Identifier: MIT */
/*
 * txmem._core: what the files of the Python extension share.
 *
 * The GIL guards everything here. Nothing calls txm_load(), so nothing jumps.
 * Functions that return a bool or an object raise when they return false or NULL.
 */
#ifndef TXM_PYTHON_BINDING_H
#define TXM_PYTHON_BINDING_H

#define Py_LIMITED_API 0x030a0000
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <pthread.h>
#include <stdbool.h>
#include <txmem.h>

#pragma GCC visibility push(hidden)

/* For a method table, whose entries all claim one signature. */
#define METHOD(name, function, flags)                                    \
	{                                                                \
		name, (PyCFunction)(void (*)(void))function, flags, NULL \
	}

/* runtime.c */

/* Rises in each forked child. */
extern unsigned int generation;

extern PyObject *too_large_error;

bool runtime_init(void);

/* Only glibc can load a module that has the faster model. */
#ifdef __GLIBC__
#define THREAD_LOCAL \
	_Thread_local __attribute__((__tls_model__("initial-exec")))
#else
#define THREAD_LOCAL _Thread_local
#endif

struct gil {
	bool in_library;
	PyThreadState *state; /* while this thread has not got the GIL */
};

extern THREAD_LOCAL struct gil gil;

/*
 * Between these two the thread loses the GIL if the library has to wait, so it
 * must not touch an object. give_way() loses it at once, for long work.
 */
static inline void enter_library(void)
{
	gil.in_library = true;
}

static inline void leave_library(void)
{
	PyThreadState *state = gil.state;

	gil = (struct gil){ 0 };
	if (state)
		PyEval_RestoreThread(state);
}

void give_way(void);

/* Raises what fits the error that the library has just returned. */
PyObject *raise_error(int err);
PyObject *raise_os_error(int number, const char *message);

/* Ends the tp_dealloc of any type here. */
void free_object(void *object);

/* handle.c */

struct handle {
	PyObject ob_base;
	struct txm_region *region; /* NULL once closed */
	uint64_t device, inode; /* the same for all handles of a region */
	bool readonly;
	unsigned int generation; /* to which the next two belong */
	size_t users; /* calls, transactions and waits that are under way */
	struct txm_watch *spare; /* one that is not set, or NULL */
};

extern PyType_Spec handle_spec;
extern PyTypeObject *handle_type;

/* Keeps a handle from being closed. A fork() ends that for the child. */
struct use {
	struct handle *handle;
	unsigned int generation;
};

void catch_up(struct handle *handle);

static inline bool check_open(const struct handle *handle)
{
	return handle->region ||
	       PyErr_Format(PyExc_ValueError, "the region is closed");
}

static inline bool begin_use(struct use *use, struct handle *handle)
{
	if (!check_open(handle))
		return false;
	if (handle->generation != generation)
		catch_up(handle);
	handle->users++;
	Py_INCREF((PyObject *)handle);
	*use = (struct use){ handle, generation };
	return true;
}

static inline void end_use(struct use *use)
{
	struct handle *handle = use->handle;

	use->handle = NULL;
	if (use->generation == generation)
		handle->users--;
	Py_DECREF((PyObject *)handle);
}

/* watch.c */

extern PyType_Spec watch_spec;
extern PyTypeObject *watch_type;

/* Both take over @watch, which may be NULL for the first. */
void shelve_watch(const struct use *use, struct txm_watch *watch, bool is_set);
PyObject *wrap_watch(const struct use *use, struct txm_watch *watch,
		     double started, double deadline);

/* context.c */

struct transaction {
	PyObject ob_base;
	struct handle *handle;
	struct use use;
	struct txm_tx *tx; /* NULL unless calls may join it */
	struct transaction *outer; /* of the same context; it may have ended */
	uint64_t thread; /* see thread_number() */
	struct transaction *next_open; /* among its thread's snapshots */
	uint64_t number; /* nr_snapshots, as a snapshot begins */
	bool is_snapshot, was_entered;
	bool was_dropped; /* by another thread; see transaction_dealloc() */
	bool retrying; /* it will wait, whatever its function does next */
	double started; /* when it first waited with a timeout, or 0 */
	double deadline; /* the earliest of this run's timeouts, or 0 */
};

extern PyType_Spec transaction_spec;
extern PyTypeObject *transaction_type;
extern PyObject *conflict_signal, *retry_signal;

bool context_init(void);
struct transaction *new_transaction(struct handle *handle);

/* Makes it the innermost of this context, and undoes that. */
bool push_transaction(struct transaction *transaction);
void pop_transaction(struct transaction *transaction);

/* In all threads. While there is none, nobody has to ask the context. */
extern size_t nr_pushed;

/* How many have ever begun, in all threads. */
extern uint64_t nr_snapshots;

bool search_context(const struct handle *handle, struct transaction **out);

/* Finds the one that a call on @handle must join. There may be none. */
static inline bool find_transaction(const struct handle *handle,
				    struct transaction **out)
{
	*out = NULL;
	return check_open(handle) &&
	       (!nr_pushed || search_context(handle, out));
}

/* The flags with which one that joins no other must begin. */
static inline unsigned int own_flags(void)
{
	return nr_pushed ? TXM_TX_INDEPENDENT : 0;
}

/* As raise_error(), for a call that has joined @transaction. */
PyObject *raise_within(const struct transaction *transaction, int err);

/* atomic.c: methods of a handle */

PyObject *handle_run(struct handle *self, PyObject *args);
PyObject *handle_alternative(struct handle *self, PyObject *args);
PyObject *handle_retry(struct handle *self, PyObject *timeout);

#pragma GCC visibility pop

#endif /* TXM_PYTHON_BINDING_H */
