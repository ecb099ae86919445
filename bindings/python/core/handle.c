// SPDX-License-Identifier: MIT
/* An open region, and the count of its users that makes closing it safe. */
#include "binding.h"

#include <sys/stat.h>

PyTypeObject *handle_type;

/* A child has none of its parent's threads, and cannot use their watches. */
void catch_up(struct handle *handle)
{
	if (handle->generation == generation)
		return;
	handle->generation = generation;
	handle->users = 0;
	txm_watch_close(handle->spare);
	handle->spare = NULL;
}

static void close_region(struct handle *self)
{
	struct txm_region *region = self->region;
	struct txm_watch *spare = self->spare;

	self->region = NULL;
	self->spare = NULL;
	txm_watch_close(spare);
	txm_close(region);
}

static PyObject *handle_close(struct handle *self, PyObject *Py_UNUSED(none))
{
	catch_up(self);
	if (self->users)
		return PyErr_Format(
			PyExc_RuntimeError,
			"cannot close a region that is in use: let its transactions, snapshots and waits end first");
	close_region(self);
	Py_RETURN_NONE;
}

static void handle_dealloc(struct handle *self)
{
	close_region(self);
	free_object(self);
}

/* @where is a name as bytes, a descriptor, or None. */
static bool open_region(struct handle *self, PyObject *where,
			unsigned int flags, const struct txm_options *options)
{
	bool by_fd = PyLong_Check(where);
	const char *name = NULL;
	struct stat file;
	int fd = -1, err;

	if (where != Py_None && !(by_fd ? PyArg_Parse(where, "i", &fd) :
					  PyArg_Parse(where, "y", &name)))
		return false;
	enter_library();
	give_way();
	err = by_fd ? txm_open_fd(fd, flags, &self->region) :
		      txm_open(name, flags, options, &self->region);
	leave_library();
	if (err)
		return raise_error(err);
	if (fstat(txm_fd(self->region), &file))
		return PyErr_SetFromErrno(PyExc_OSError);
	self->device = file.st_dev;
	self->inode = file.st_ino;
	self->readonly = flags & TXM_RDONLY;
	return true;
}

static PyObject *handle_new(PyTypeObject *type, PyObject *args,
			    PyObject *Py_UNUSED(keywords))
{
	unsigned long long capacity = 0, history = 0;
	struct txm_options options = { 0 };
	struct handle *self;
	unsigned int flags;
	PyObject *where;

	if (!PyArg_ParseTuple(args, "OI|KKIIz", &where, &flags, &capacity,
			      &history, &options.mode, &options.deadline_ms,
			      &options.engine))
		return NULL;
	options.capacity = capacity;
	options.history = history;
	self = (struct handle *)PyType_GenericAlloc(type, 0);
	if (self && !open_region(self, where, flags, &options))
		Py_CLEAR(self);
	return (PyObject *)self;
}

static PyObject *handle_fileno(struct handle *self, PyObject *Py_UNUSED(none))
{
	int fd;

	if (!check_open(self))
		return NULL;
	fd = txm_fd(self->region);
	return fd < 0 ? raise_error(fd) : PyLong_FromLong(fd);
}

static PyObject *handle_closed(struct handle *self, PyObject *Py_UNUSED(none))
{
	return PyBool_FromLong(!self->region);
}

static PyObject *handle_snapshot(struct handle *self, PyObject *Py_UNUSED(none))
{
	struct transaction *snapshot = new_transaction(self);

	if (snapshot)
		snapshot->is_snapshot = true;
	return (PyObject *)snapshot;
}

/* Checkpoints to @path or, if that is NULL, trims. */
static PyObject *maintain(struct handle *self, const char *path)
{
	struct transaction *joined;
	struct use use;
	int err;

	if (!find_transaction(self, &joined))
		return NULL;
	if (joined)
		return PyErr_Format(
			PyExc_RuntimeError,
			"a checkpoint or a trim cannot be part of a transaction");
	if (!begin_use(&use, self))
		return NULL;
	enter_library();
	give_way();
	err = path ? txm_checkpoint(self->region, path) :
		     txm_trim(self->region);
	leave_library();
	end_use(&use);
	return err ? raise_error(err) : Py_NewRef(Py_None);
}

static PyObject *handle_checkpoint(struct handle *self, PyObject *arg)
{
	const char *path;

	return PyArg_Parse(arg, "y", &path) ? maintain(self, path) : NULL;
}

static PyObject *handle_trim(struct handle *self, PyObject *Py_UNUSED(none))
{
	return maintain(self, NULL);
}

static PyMethodDef methods[] = {
	METHOD("close", handle_close, METH_NOARGS),
	METHOD("closed", handle_closed, METH_NOARGS),
	METHOD("fileno", handle_fileno, METH_NOARGS),
	METHOD("run", handle_run, METH_VARARGS),
	METHOD("alternative", handle_alternative, METH_VARARGS),
	METHOD("retry", handle_retry, METH_O),
	METHOD("snapshot", handle_snapshot, METH_NOARGS),
	METHOD("checkpoint", handle_checkpoint, METH_O),
	METHOD("trim", handle_trim, METH_NOARGS),
	{ 0 }
};

static PyType_Slot slots[] = {
	{ Py_tp_new, handle_new },
	{ Py_tp_dealloc, handle_dealloc },
	{ Py_tp_methods, methods },
	{ 0 },
};

PyType_Spec handle_spec = {
	.name = "txmem._core.Handle",
	.basicsize = sizeof(struct handle),
	.flags = Py_TPFLAGS_DEFAULT,
	.slots = slots,
};
