// SPDX-License-Identifier: MIT
/*
 * Which transaction a call belongs to, and snapshots as context managers.
 *
 * A context variable has the innermost one, so that the other tasks and greenlets
 * of a thread stay out of it. A copied context may name one that has ended, or is
 * another thread's, and those are passed over. Generators end their snapshots in
 * any order, so one that has ended still leads to those around it.
 */
#include "binding.h"

PyTypeObject *transaction_type;
PyObject *conflict_signal, *retry_signal;
size_t nr_pushed;
uint64_t nr_snapshots;

static PyObject *get_innermost, *set_innermost;

/* It holds no references, but nobody frees an open one of another thread. */
static THREAD_LOCAL struct transaction *open_snapshots;

bool context_init(void)
{
	PyObject *module = PyImport_ImportModule("contextvars"), *variable;

	if (!module)
		return false;
	variable = PyObject_CallMethod(module, "ContextVar", "s", "txmem");
	Py_DECREF(module);
	if (!variable)
		return false;
	get_innermost = PyObject_GetAttrString(variable, "get");
	if (get_innermost)
		set_innermost = PyObject_GetAttrString(variable, "set");
	Py_DECREF(variable);
	return set_innermost;
}

/* The context keeps it alive. */
static bool innermost(struct transaction **out)
{
	PyObject *found;

	*out = NULL;
	if (!nr_pushed)
		return true;
	found = PyObject_CallFunctionObjArgs(get_innermost, Py_None, NULL);
	if (found && Py_IS_TYPE(found, transaction_type))
		*out = (struct transaction *)found;
	Py_XDECREF(found);
	return found;
}

static bool make_innermost(struct transaction *transaction)
{
	PyObject *token = PyObject_CallFunctionObjArgs(
		set_innermost, transaction ? (PyObject *)transaction : Py_None,
		NULL);

	Py_XDECREF(token);
	return token;
}

/* A pthread_t is used again, but an exit frees the thread's transactions. */
static uint64_t thread_number(void)
{
	static THREAD_LOCAL uint64_t mine;
	static uint64_t last;

	if (!mine)
		mine = ++last;
	return mine;
}

static bool is_mine(const struct transaction *transaction)
{
	return transaction->thread == thread_number();
}

static PyObject *raise_forked(void)
{
	return PyErr_Format(
		PyExc_RuntimeError,
		"this process was forked inside a transaction or a snapshot, which stays the parent's: fork outside it");
}

bool search_context(const struct handle *handle, struct transaction **out)
{
	struct transaction *each;

	if (!innermost(&each))
		return false;
	while (each && !(each->tx && is_mine(each) &&
			 each->handle->inode == handle->inode &&
			 each->handle->device == handle->device))
		each = each->outer;
	*out = each;
	if (each && each->use.generation != generation)
		return raise_forked();
	if (each && each->retrying) {
		PyErr_SetNone(retry_signal);
		return false;
	}
	return true;
}

PyObject *raise_within(const struct transaction *transaction, int err)
{
	if (transaction->use.generation != generation)
		return raise_forked();
	if (err != -EAGAIN || transaction->is_snapshot)
		return raise_error(err);
	PyErr_SetNone(conflict_signal);
	return NULL;
}

struct transaction *new_transaction(struct handle *handle)
{
	struct transaction *self =
		(struct transaction *)PyType_GenericAlloc(transaction_type, 0);

	if (self)
		self->handle = (struct handle *)Py_NewRef((PyObject *)handle);
	return self;
}

/* Or snapshots that overlap could make a chain of any length. */
static void unlink_ended(struct transaction *each)
{
	while (each->outer) {
		struct transaction *outer = each->outer;

		if (outer->use.handle) {
			each = outer;
			continue;
		}
		each->outer = outer->outer;
		Py_XINCREF((PyObject *)each->outer);
		Py_DECREF((PyObject *)outer);
	}
}

bool push_transaction(struct transaction *self)
{
	struct transaction *outer;

	if (!innermost(&outer) || !begin_use(&self->use, self->handle))
		return false;
	self->thread = thread_number();
	self->outer = (struct transaction *)Py_XNewRef((PyObject *)outer);
	unlink_ended(self);
	nr_pushed++;
	if (make_innermost(self))
		return true;
	pop_transaction(self);
	return false;
}

static void retire(struct transaction *self)
{
	self->tx = NULL;
	nr_pushed--;
	end_use(&self->use);
}

/* It cannot fail: at worst, the variable goes on naming one that has ended. */
void pop_transaction(struct transaction *self)
{
	PyObject *type, *value, *traceback;
	struct transaction *top;

	PyErr_Fetch(&type, &value, &traceback);
	if (innermost(&top) && top == self)
		make_innermost(self->outer);
	retire(self);
	PyErr_Restore(type, value, traceback);
}

/* Each read has been checked already, so there is nothing to commit. */
static void end_snapshot(struct transaction *self)
{
	struct transaction **link = &open_snapshots;
	struct txm_tx *tx = self->tx;

	while (*link != self)
		link = &(*link)->next_open;
	*link = self->next_open;
	self->tx = NULL;
	enter_library();
	txm_abort(tx);
	leave_library();
}

/* After a fork, and as the interpreter ends, one thread clears the others' states. */
static void thread_ends(PyObject *capsule)
{
	if (PyCapsule_GetPointer(capsule, NULL) != &open_snapshots)
		return;
	while (open_snapshots) {
		struct transaction *each = open_snapshots;

		if (!each->was_dropped)
			Py_INCREF((PyObject *)each);
		end_snapshot(each);
		retire(each);
		Py_DECREF((PyObject *)each);
	}
}

/* Python clears a thread's dictionary on that thread, before a join() returns. */
static bool watch_thread(void)
{
	PyObject *state = PyThreadState_GetDict(), *capsule;
	PyObject *key = (PyObject *)transaction_type;
	bool done;

	if (!state)
		return PyErr_NoMemory();
	if (PyDict_GetItem(state, key))
		return true;
	capsule = PyCapsule_New(&open_snapshots, NULL, NULL);
	done = capsule && !PyDict_SetItem(state, key, capsule) &&
	       !PyCapsule_SetDestructor(capsule, thread_ends);
	Py_XDECREF(capsule);
	return done;
}

/* Inside another transaction, which is as consistent, it does nothing. */
static PyObject *snapshot_enter(struct transaction *self,
				PyObject *Py_UNUSED(none))
{
	unsigned int flags = TXM_TX_SNAPSHOT | own_flags();
	struct transaction *joined;
	struct txm_tx *tx;
	int err;

	/* A context may still name it, and it would become its own outer one. */
	if (self->was_entered || !self->is_snapshot)
		return PyErr_Format(
			PyExc_RuntimeError,
			"a snapshot can be entered only once: call snapshot() again");
	self->was_entered = true;
	if (!find_transaction(self->handle, &joined))
		return NULL;
	if (joined)
		Py_RETURN_NONE;
	if (!watch_thread() || !push_transaction(self))
		return NULL;
	self->number = ++nr_snapshots;
	enter_library();
	err = txm_begin(self->handle->region, flags, &tx);
	leave_library();
	if (err) {
		raise_error(err);
		pop_transaction(self);
		return NULL;
	}
	self->tx = tx;
	self->next_open = open_snapshots;
	open_snapshots = self;
	Py_RETURN_NONE;
}

static PyObject *snapshot_exit(struct transaction *self,
			       PyObject *Py_UNUSED(args))
{
	if (!self->is_snapshot || !self->thread || (!self->tx && is_mine(self)))
		Py_RETURN_NONE;
	if (!is_mine(self))
		return PyErr_Format(
			PyExc_RuntimeError,
			"a snapshot must end on the thread that began it");
	end_snapshot(self);
	pop_transaction(self);
	Py_RETURN_NONE;
}

/* Another thread's open snapshot cannot be ended here, so it lasts until that ends. */
static void transaction_dealloc(struct transaction *self)
{
	if (self->tx && !is_mine(self)) {
		self->was_dropped = true;
		Py_INCREF((PyObject *)self);
		return;
	}
	if (self->tx) {
		end_snapshot(self);
		retire(self);
	}
	Py_XDECREF((PyObject *)self->outer);
	Py_DECREF((PyObject *)self->handle);
	free_object(self);
}

static PyMethodDef methods[] = {
	METHOD("__enter__", snapshot_enter, METH_NOARGS),
	METHOD("__exit__", snapshot_exit, METH_VARARGS),
	{ 0 },
};

static PyType_Slot slots[] = {
	{ Py_tp_dealloc, transaction_dealloc },
	{ Py_tp_methods, methods },
	{ 0 },
};

PyType_Spec transaction_spec = {
	.name = "txmem._core.Transaction",
	.basicsize = sizeof(struct transaction),
	.flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION,
	.slots = slots,
};
