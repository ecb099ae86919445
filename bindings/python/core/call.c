// SPDX-License-Identifier: MIT
/* One call on a container: in the caller's transaction, or else in one of its own. */
#include "container.h"

static bool check_size(const char *what, size_t size, size_t limit)
{
	return size <= limit ||
	       PyErr_Format(too_large_error,
			    "the %s takes %zu bytes, and may take at most %zu",
			    what, size, limit);
}

static bool take_key(struct call *call, PyObject *key)
{
	return (call->container->raw ? append_raw(&call->key, key) :
				       append_key(&call->key, key)) &&
	       check_size("key", call->key.size, TXM_MAX_KEY);
}

static bool take_value(struct call *call, PyObject *value)
{
	const struct container *container = call->container;

	return (container->raw ? append_raw(&call->value, value) :
				 append_value(&call->value, value,
					      container->may_pickle)) &&
	       check_size("value", call->value.size, TXM_MAX_VALUE);
}

bool begin_call(struct call *call, struct container *container, PyObject *key,
		PyObject *value)
{
	call->container = container;
	call->number = 0;
	buffer_init(&call->key);
	buffer_init(&call->value);
	if (!container->handle)
		return PyErr_Format(PyExc_ValueError,
				    "a container must come from a region");
	return (!key || take_key(call, key)) &&
	       (!value || take_value(call, value));
}

void end_call(struct call *call)
{
	buffer_free(&call->key);
	buffer_free(&call->value);
}

PyObject *stored_key(const struct container *container, const uint8_t *bytes,
		     size_t size)
{
	return container->raw ?
		       PyBytes_FromStringAndSize((const char *)bytes, size) :
		       decode_key(bytes, size);
}

PyObject *stored_value(const struct container *container, const uint8_t *bytes,
		       size_t size)
{
	return container->raw ?
		       PyBytes_FromStringAndSize((const char *)bytes, size) :
		       decode_value(bytes, size, container->may_pickle);
}

static __attribute__((__noinline__)) int
open_by_name(struct txm_tx *tx, const struct container *container,
	     unsigned int flags, txm_ref *ref)
{
	const char *name = container->name;

	switch (container->type) {
	case TXM_MAP:
		return txm_map_open(tx, name, flags, ref);
	case TXM_TREE:
		return txm_tree_open(tx, name, flags, ref);
	case TXM_QUEUE:
		return txm_queue_open(tx, name, flags, container->limit, ref);
	default:
		return txm_cache_open(tx, name, flags, container->limit, ref);
	}
}

struct attempt {
	struct call *call;
	txm_ref known; /* the container's, as it was under the GIL */
	bool may_write;
};

static int attempt_call(struct txm_tx *tx, void *arg)
{
	const struct attempt *attempt = arg;
	struct call *call = attempt->call;
	int err;

	call->ref = attempt->known;
	if (!call->ref) {
		err = open_by_name(tx, call->container,
				   attempt->may_write ? TXM_CREATE : 0,
				   &call->ref);
		if (err)
			return err == -ENOENT ? NO_CONTAINER : err;
	}
	err = call->operate(tx, call);
	call->yes = !err;
	/* These are answers, unless they are what the transaction failed with. */
	if (err == -ENOENT || err == -EEXIST || err == -ETIMEDOUT)
		return txm_first_error(tx);
	return err;
}

static __attribute__((__noinline__, __cold__)) bool
fail(const struct call *call, const struct transaction *joined, int err)
{
	char message[256];

	switch (err) {
	case NO_MEMORY:
		return PyErr_NoMemory();
	case NO_CONTAINER:
		snprintf(
			message, sizeof(message),
			joined && joined->is_snapshot ?
				"there was no container named %.100s when this snapshot began: make it before the snapshot" :
				"there is no container named %.100s, and a reader cannot make one",
			call->container->name);
		return raise_os_error(ENOENT, message);
	case NO_ORDER:
		return PyErr_Format(
			PyExc_TypeError,
			"the key cannot be ordered among those of the sorted map %s: their types differ",
			call->container->name);
	case -EBADR:
		return PyErr_Format(PyExc_TypeError,
				    "cannot use the container %s: %s",
				    call->container->name, txm_strerror(err));
	default:
		return joined ? raise_within(joined, err) : raise_error(err);
	}
}

static bool perform_alone(struct attempt *attempt, enum access access)
{
	struct container *container = attempt->call->container;
	unsigned int flags = own_flags();
	struct use use;
	int err;

	if (access == READS && attempt->known)
		flags |= TXM_TX_READONLY;
	if (!begin_use(&use, container->handle))
		return false;
	enter_library();
	err = txm_atomic(use.handle->region, flags, attempt_call, attempt);
	leave_library();
	end_use(&use);
	if (err)
		return fail(attempt->call, NULL, err);
	if (!attempt->known) {
		container->ref = attempt->call->ref;
		container->found = nr_snapshots;
	}
	return true;
}

bool perform(struct call *call, operation *operate, enum access access)
{
	const struct handle *handle = call->container->handle;
	struct attempt attempt = { call, call->container->ref,
				   !handle->readonly };
	struct transaction *joined;
	int err;

	if (!find_transaction(handle, &joined))
		return false;
	if (joined && (joined->is_snapshot || joined->handle->readonly))
		attempt.may_write = false;
	/* Refused here, since the library would fail the whole transaction. */
	if (access == WRITES && !attempt.may_write)
		return raise_os_error(
			EROFS,
			joined && joined->is_snapshot ?
				"cannot write in a snapshot" :
				"cannot write: the region was opened with readonly=True");
	call->operate = operate;
	if (!joined)
		return perform_alone(&attempt, access);
	/* It may be newer than the snapshot, which its reference would then fail. */
	if (joined->is_snapshot && call->container->found >= joined->number)
		attempt.known = 0;
	enter_library();
	err = attempt_call(joined->tx, &attempt);
	leave_library();
	return !err || fail(call, joined, err);
}

PyObject *ask(struct container *container, operation *operate, PyObject *key,
	      PyObject *value, uint64_t ttl_ms)
{
	struct call call;
	bool done = begin_call(&call, container, key, value);

	call.number = ttl_ms;
	done = done && perform(&call, operate, WRITES);
	end_call(&call);
	return done ? PyBool_FromLong(call.yes) : NULL;
}

/* Wrapped, or a tuple would be taken for the exception's arguments. */
PyObject *raise_key_error(PyObject *key)
{
	PyObject *args = PyTuple_Pack(1, key);

	if (args)
		PyErr_SetObject(PyExc_KeyError, args);
	Py_XDECREF(args);
	return NULL;
}

/* Flattened, since the calls within it would be a tenth of a get. */
__attribute__((__flatten__)) PyObject *look_up(struct container *container,
					       operation *operate,
					       enum access access,
					       PyObject *key, PyObject *absent)
{
	PyObject *value = NULL;
	struct call call;

	if (begin_call(&call, container, key, NULL) &&
	    perform(&call, operate, access)) {
		if (call.yes)
			value = stored_value(container, call.value.data,
					     call.value.size);
		else
			value = absent ? Py_NewRef(absent) :
					 raise_key_error(key);
	}
	end_call(&call);
	return value;
}
