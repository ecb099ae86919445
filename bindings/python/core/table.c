// SPDX-License-Identifier: MIT
/* The base class of the containers that have keys: maps, sorted maps and caches. */
#include "container.h"

static PyObject *table_subscript(struct container *self, PyObject *key)
{
	return look_up(self, op_get, READS, key, NULL);
}

static int table_assign(struct container *self, PyObject *key, PyObject *value)
{
	PyObject *done = ask(self, value ? op_put : op_delete, key, value, 0);
	int result = done == Py_True ? 0 : -1;

	if (done == Py_False)
		raise_key_error(key);
	Py_XDECREF(done);
	return result;
}

/* Returns call->yes, or -1. */
static int read_number(struct container *self, operation *operate,
		       PyObject *key, uint64_t *number)
{
	struct call call;
	bool done = begin_call(&call, self, key, NULL) &&
		    perform(&call, operate, READS);

	end_call(&call);
	*number = call.number;
	return done ? call.yes : -1;
}

static int table_contains(struct container *self, PyObject *key)
{
	uint64_t unused;

	return read_number(self, op_contains, key, &unused);
}

static Py_ssize_t table_length(struct container *self)
{
	uint64_t count;

	return read_number(self, op_count, NULL, &count) < 0 ?
		       -1 :
		       (Py_ssize_t)count;
}

static PyObject *table_ttl(struct container *self, PyObject *key)
{
	uint64_t ttl_ms;
	int found = read_number(self, op_ttl, key, &ttl_ms);

	if (found > 0)
		return PyLong_FromUnsignedLongLong(ttl_ms);
	return found ? NULL : raise_key_error(key);
}

/* Parsed by hand, since the usual way would take as long as the lookup. */
static PyObject *table_get(struct container *self, PyObject *const *args,
			   Py_ssize_t count, PyObject *names)
{
	Py_ssize_t total = count + (names ? PyTuple_Size(names) : 0);

	if (count < 1 || total > 2 ||
	    (total > count && PyUnicode_CompareWithASCIIString(
				      PyTuple_GetItem(names, 0), "default")))
		return PyErr_Format(
			PyExc_TypeError,
			"get() takes a key and, optionally, a default");
	return look_up(self, op_get, READS, args[0],
		       total == 2 ? args[1] : Py_None);
}

static PyObject *table_peek(struct container *self, PyObject *args)
{
	PyObject *key, *absent;

	if (!PyArg_ParseTuple(args, "OO", &key, &absent))
		return NULL;
	return look_up(self, op_peek, READS, key, absent);
}

/* @args are a key, a value, and perhaps a time to live. */
static PyObject *store(struct container *self, operation *operate,
		       PyObject *args)
{
	unsigned long long ttl_ms = 0;
	PyObject *key, *value;

	if (!PyArg_ParseTuple(args, "OO|K", &key, &value, &ttl_ms))
		return NULL;
	return ask(self, operate, key, value, ttl_ms);
}

static PyObject *table_put(struct container *self, PyObject *args)
{
	return store(self, op_put, args);
}

static PyObject *table_add(struct container *self, PyObject *args)
{
	return store(self, op_add, args);
}

static PyObject *table_replace(struct container *self, PyObject *args)
{
	return store(self, op_replace, args);
}

static PyObject *table_touch(struct container *self, PyObject *args)
{
	unsigned long long ttl_ms;
	PyObject *key;

	if (!PyArg_ParseTuple(args, "OK", &key, &ttl_ms))
		return NULL;
	return ask(self, op_touch, key, NULL, ttl_ms);
}

static PyObject *table_delete(struct container *self, PyObject *key)
{
	return ask(self, op_delete, key, NULL, 0);
}

static PyObject *table_clear(struct container *self, PyObject *Py_UNUSED(none))
{
	return ask(self, op_clear, NULL, NULL, 0);
}

/* A transaction that has failed to clear at once fails the first call here too. */
static PyObject *table_clear_in_steps(struct container *self,
				      PyObject *Py_UNUSED(none))
{
	struct call call;
	struct use use;
	int err;

	if (!begin_call(&call, self, NULL, NULL) ||
	    !perform(&call, op_count, WRITES) || !begin_use(&use, self->handle))
		return NULL;
	enter_library();
	give_way();
	err = txm_clear_in_steps(use.handle->region, call.ref);
	leave_library();
	end_use(&use);
	return err ? raise_error(err) : Py_NewRef(Py_None);
}

/* The stored form of a key that bounds a range of a sorted map. */
static PyObject *table_bound(struct container *self, PyObject *key)
{
	PyObject *bytes = NULL;
	struct call call;

	if (begin_call(&call, self, key, NULL) &&
	    perform(&call, op_check_order, READS))
		bytes = PyBytes_FromStringAndSize((const char *)call.key.data,
						  call.key.size);
	end_call(&call);
	return bytes;
}

static PyMethodDef methods[] = {
	METHOD("get", table_get, METH_FASTCALL | METH_KEYWORDS),
	METHOD("_peek", table_peek, METH_VARARGS),
	METHOD("_put", table_put, METH_VARARGS),
	METHOD("_add", table_add, METH_VARARGS),
	METHOD("_replace", table_replace, METH_VARARGS),
	METHOD("_touch", table_touch, METH_VARARGS),
	METHOD("_ttl", table_ttl, METH_O),
	METHOD("_delete", table_delete, METH_O),
	METHOD("_clear", table_clear, METH_NOARGS),
	METHOD("_clear_in_steps", table_clear_in_steps, METH_NOARGS),
	METHOD("_bound", table_bound, METH_O),
	METHOD("_scan", table_scan, METH_VARARGS),
	METHOD("__class_getitem__", Py_GenericAlias, METH_O | METH_CLASS),
	{ 0 },
};

static PyType_Slot slots[] = {
	{ Py_mp_subscript, table_subscript },
	{ Py_mp_ass_subscript, table_assign },
	{ Py_mp_length, table_length },
	{ Py_sq_length, table_length },
	{ Py_sq_contains, table_contains },
	{ Py_tp_methods, methods },
	{ 0 },
};

PyType_Spec table_spec = {
	.name = "txmem._core.Table",
	.basicsize = sizeof(struct container),
	.flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
	.slots = slots,
};
