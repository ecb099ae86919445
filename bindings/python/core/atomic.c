// SPDX-License-Identifier: MIT
/*
 * Running a Python function as a transaction, or as part of one.
 *
 * A conflict and a retry are raised only to end the function early. What happens
 * next depends on the transaction's own state, so swallowing them changes nothing.
 */
#include "binding.h"

struct run {
	struct transaction *transaction;
	PyObject *function, *args, *keywords;
	PyObject *result; /* or else what it raised: */
	PyObject *type, *value, *traceback;
	struct txm_watch *watch;
};

/* Such as KeyboardInterrupt, which must not be lost with a run that is repeated. */
static bool must_end(const struct run *run)
{
	return run->type &&
	       !PyErr_GivenExceptionMatches(run->type, PyExc_Exception) &&
	       run->type != conflict_signal && run->type != retry_signal;
}

static void discard_outcome(struct run *run)
{
	Py_CLEAR(run->result);
	Py_CLEAR(run->type);
	Py_CLEAR(run->value);
	Py_CLEAR(run->traceback);
}

static void call_function(struct run *run)
{
	if (!PyErr_CheckSignals())
		run->result = run->args ?
				      PyObject_Call(run->function, run->args,
						    run->keywords) :
				      PyObject_CallNoArgs(run->function);
	if (!run->result)
		PyErr_Fetch(&run->type, &run->value, &run->traceback);
}

/* Returns or raises what the function did. */
static PyObject *pass_on(struct run *run)
{
	if (!run->result)
		PyErr_Restore(run->type, run->value, run->traceback);
	return run->result;
}

/* The library never sleeps on the watch. A deadline only lets it have read nothing. */
static int set_watch(struct txm_tx *tx, struct run *run)
{
	static const struct timespec never = { .tv_sec = INT32_MAX };
	const struct transaction *transaction = run->transaction;
	int err = txm_first_error(tx);

	if (!err && !run->watch)
		err = txm_watch_open(transaction->handle->region, &run->watch);
	if (!err)
		err = txm_watch(tx, run->watch);
	return err   ?:
		       txm_retry_until(tx,
				       transaction->deadline ? &never : NULL);
}

/* One that must end comes here again after a conflict, and so gives up priority. */
static int outermost_body(struct txm_tx *tx, void *arg)
{
	struct run *run = arg;
	struct transaction *transaction = run->transaction;
	struct handle *handle = transaction->handle;
	bool retrying;

	leave_library();
	if (!must_end(run)) {
		discard_outcome(run);
		transaction->retrying = false;
		transaction->deadline = 0;
		transaction->tx = tx;
		call_function(run);
		transaction->tx = NULL;
	}
	retrying = transaction->retrying && !must_end(run);
	if (retrying && !run->watch) {
		run->watch = handle->spare;
		handle->spare = NULL;
	}
	enter_library();
	if (retrying)
		return set_watch(tx, run);
	return run->result ? 0 : -ECANCELED;
}

static PyObject *conclude(struct run *run, int err)
{
	struct transaction *transaction = run->transaction;
	PyObject *watch = NULL;

	if (err == -EINPROGRESS) {
		watch = wrap_watch(&transaction->use, run->watch,
				   transaction->started, transaction->deadline);
	} else if (!err || must_end(run) || (err == -ECANCELED && run->type)) {
		shelve_watch(&transaction->use, run->watch, false);
		return pass_on(run);
	} else {
		raise_error(err);
		shelve_watch(&transaction->use, run->watch, true);
	}
	discard_outcome(run);
	return watch;
}

static PyObject *run_outermost(struct handle *handle, struct run *run,
			       double started)
{
	unsigned int flags = own_flags();
	PyObject *result = NULL;
	int err;

	run->transaction = new_transaction(handle);
	if (run->transaction && push_transaction(run->transaction)) {
		run->transaction->started = started;
		enter_library();
		err = txm_atomic(handle->region, flags, outermost_body, run);
		leave_library();
		result = conclude(run, err);
		pop_transaction(run->transaction);
	}
	Py_XDECREF((PyObject *)run->transaction);
	return result;
}

static int nested_body(struct txm_tx *Py_UNUSED(tx), void *arg)
{
	struct run *run = arg;

	call_function(run);
	return run->result && !run->transaction->retrying ? 0 : -ECANCELED;
}

/* If the function retries, returns @fallback instead, unless that is NULL. */
static PyObject *run_nested(struct run *run, PyObject *fallback)
{
	struct transaction *transaction = run->transaction;
	int err = txm_nested(transaction->tx, nested_body, run);
	PyObject *result = NULL;

	if (!err || must_end(run))
		return pass_on(run);
	if (err == -EAGAIN || (!transaction->retrying && !run->type)) {
		raise_within(transaction, err);
	} else if (!transaction->retrying) {
		return pass_on(run);
	} else if (fallback) {
		transaction->retrying = false;
		result = Py_NewRef(fallback);
	} else {
		PyErr_SetNone(retry_signal);
	}
	discard_outcome(run);
	return result;
}

/* run(function, args, keywords, started): the function's result, or a watch. */
PyObject *handle_run(struct handle *self, PyObject *args)
{
	struct run run = { 0 };
	double started;

	if (!PyArg_ParseTuple(args, "OO!O!d", &run.function, &PyTuple_Type,
			      &run.args, &PyDict_Type, &run.keywords,
			      &started) ||
	    !find_transaction(self, &run.transaction))
		return NULL;
	return run.transaction ? run_nested(&run, NULL) :
				 run_outermost(self, &run, started);
}

static struct transaction *find_one_to_retry(const struct handle *handle)
{
	struct transaction *transaction;

	if (!find_transaction(handle, &transaction))
		return NULL;
	if (transaction && !transaction->is_snapshot)
		return transaction;
	PyErr_SetString(
		PyExc_RuntimeError,
		transaction ?
			"cannot wait in a snapshot, since it never changes" :
			"only an atomic function of this region can retry");
	return NULL;
}

/* alternative(function, fallback) */
PyObject *handle_alternative(struct handle *self, PyObject *args)
{
	struct run run = { 0 };
	PyObject *fallback;

	if (!PyArg_ParseTuple(args, "OO", &run.function, &fallback) ||
	    !find_transaction(self, &run.transaction))
		return NULL;
	if (!run.transaction)
		return PyErr_Format(PyExc_RuntimeError,
				    "an alternative needs a transaction");
	return run_nested(&run, fallback);
}

/* As time.monotonic(). */
static double now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec + time.tv_nsec * 1e-9;
}

/* Returns only once the timeout has passed. */
PyObject *handle_retry(struct handle *self, PyObject *timeout)
{
	double seconds = timeout == Py_None ? 0 : PyFloat_AsDouble(timeout);
	struct transaction *transaction;

	if (PyErr_Occurred())
		return NULL;
	if (!(seconds >= 0))
		return PyErr_Format(PyExc_ValueError,
				    "'timeout' must be a non-negative number");
	transaction = find_one_to_retry(self);
	if (!transaction)
		return NULL;
	if (timeout != Py_None) {
		double deadline;

		/* That is no wait, so later timeouts do not count from it. */
		if (!seconds)
			Py_RETURN_NONE;
		if (!transaction->started)
			transaction->started = now();
		deadline = transaction->started + seconds;
		if (now() >= deadline)
			Py_RETURN_NONE;
		if (!transaction->deadline || deadline < transaction->deadline)
			transaction->deadline = deadline;
	}
	transaction->retrying = true;
	PyErr_SetNone(retry_signal);
	return NULL;
}
