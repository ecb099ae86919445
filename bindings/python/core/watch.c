// SPDX-License-Identifier: MIT
/*
 * What a transaction that has retried leaves behind. Python does the waiting, on
 * its descriptor, so signals and event loops work as they do for any other.
 */
#include "binding.h"

struct watch {
	PyObject ob_base;
	struct use use;
	struct txm_watch *watch; /* NULL once released */
	double started, deadline; /* as its transaction had them */
};

PyTypeObject *watch_type;

/* A handle keeps one, since the first on a direct region starts a thread. */
void shelve_watch(const struct use *use, struct txm_watch *watch, bool is_set)
{
	struct handle *handle = use->handle;

	if (!watch)
		return;
	if (use->generation != generation) {
		/* A child may have closed the region, and then must leak it. */
		if (handle->region)
			txm_watch_close(watch);
	} else if (is_set || handle->spare) {
		enter_library();
		give_way();
		txm_watch_close(watch);
		leave_library();
	} else {
		handle->spare = watch;
	}
}

PyObject *wrap_watch(const struct use *use, struct txm_watch *watch,
		     double started, double deadline)
{
	struct watch *self = (struct watch *)PyType_GenericAlloc(watch_type, 0);

	if (!self || !begin_use(&self->use, use->handle)) {
		Py_XDECREF((PyObject *)self);
		shelve_watch(use, watch, true);
		return NULL;
	}
	self->watch = watch;
	self->started = started;
	self->deadline = deadline;
	return (PyObject *)self;
}

static void release(struct watch *self, bool is_set)
{
	struct txm_watch *watch = self->watch;

	self->watch = NULL;
	if (watch) {
		shelve_watch(&self->use, watch, is_set);
		end_use(&self->use);
	}
}

/* Gives its descriptor, and the two times. */
static PyObject *watch_enter(struct watch *self, PyObject *Py_UNUSED(none))
{
	return Py_BuildValue("idd", txm_watch_fd(self->watch), self->started,
			     self->deadline);
}

static PyObject *watch_exit(struct watch *self, PyObject *Py_UNUSED(args))
{
	release(self, true);
	Py_RETURN_NONE;
}

static PyObject *watch_fired(struct watch *self, PyObject *Py_UNUSED(none))
{
	release(self, false);
	Py_RETURN_NONE;
}

static void watch_dealloc(struct watch *self)
{
	release(self, true);
	free_object(self);
}

static PyMethodDef methods[] = {
	METHOD("__enter__", watch_enter, METH_NOARGS),
	METHOD("__exit__", watch_exit, METH_VARARGS),
	METHOD("fired", watch_fired, METH_NOARGS),
	{ 0 },
};

static PyType_Slot slots[] = {
	{ Py_tp_dealloc, watch_dealloc },
	{ Py_tp_methods, methods },
	{ 0 },
};

PyType_Spec watch_spec = {
	.name = "txmem._core.Watch",
	.basicsize = sizeof(struct watch),
	.flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION,
	.slots = slots,
};
