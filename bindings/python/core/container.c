// SPDX-License-Identifier: MIT
/* The base class of all containers, with what a queue needs. */
#include "container.h"

/* __init__(handle, type, name, limit, raw, may_pickle) finds it or makes it. */
static int container_init(struct container *self, PyObject *args,
			  PyObject *Py_UNUSED(keywords))
{
	unsigned long long limit;
	int type, raw, may_pickle;
	PyObject *handle, *name;
	const char *text;
	struct call call;
	bool done;

	if (self->handle) {
		PyErr_SetString(PyExc_ValueError,
				"the container is open already");
		return -1;
	}
	if (!PyArg_ParseTuple(args, "O!iUKpp", handle_type, &handle, &type,
			      &name, &limit, &raw, &may_pickle) ||
	    !PyArg_Parse(name, "s", &text))
		return -1;
	self->handle = (struct handle *)Py_NewRef(handle);
	self->name_object = Py_NewRef(name);
	self->name = text;
	self->type = type;
	self->limit = limit;
	self->raw = raw;
	self->may_pickle = may_pickle;
	done = begin_call(&call, self, NULL, NULL) &&
	       perform(&call, op_open, READS);
	end_call(&call);
	return done ? 0 : -1;
}

static void container_dealloc(struct container *self)
{
	Py_XDECREF((PyObject *)self->handle);
	Py_XDECREF(self->name_object);
	free_object(self);
}

static PyObject *container_push(struct container *self, PyObject *value)
{
	return ask(self, op_push, NULL, value, 0);
}

static PyObject *container_pop(struct container *self, PyObject *absent)
{
	return look_up(self, op_pop, WRITES, NULL, absent);
}

static bool read_stats(struct container *self, operation *operate, void *stats)
{
	struct call call = { .more = stats };
	bool done = begin_call(&call, self, NULL, NULL) &&
		    perform(&call, operate, READS);

	end_call(&call);
	return done;
}

typedef unsigned long long counter;

static PyObject *queue_stats(struct container *self, PyObject *Py_UNUSED(none))
{
	struct txm_queue_stats stats;

	if (!read_stats(self, op_queue_stats, &stats))
		return NULL;
	return Py_BuildValue("KKK", (counter)stats.limit, (counter)stats.pushed,
			     (counter)stats.popped);
}

static PyObject *cache_stats(struct container *self, PyObject *Py_UNUSED(none))
{
	struct txm_cache_stats stats;

	if (!read_stats(self, op_cache_stats, &stats))
		return NULL;
	return Py_BuildValue("KKKKKKK", (counter)stats.max_bytes,
			     (counter)stats.used_bytes, (counter)stats.items,
			     (counter)stats.hits, (counter)stats.misses,
			     (counter)stats.evictions, (counter)stats.expiries);
}

static PyMethodDef methods[] = {
	METHOD("_push", container_push, METH_O),
	METHOD("_pop", container_pop, METH_O),
	METHOD("_queue_stats", queue_stats, METH_NOARGS),
	METHOD("_cache_stats", cache_stats, METH_NOARGS),
	{ 0 },
};

static PyType_Slot slots[] = {
	{ Py_tp_new, PyType_GenericNew },
	{ Py_tp_init, container_init },
	{ Py_tp_dealloc, container_dealloc },
	{ Py_tp_methods, methods },
	{ 0 },
};

PyType_Spec container_spec = {
	.name = "txmem._core.Container",
	.basicsize = sizeof(struct container),
	.flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
	.slots = slots,
};
