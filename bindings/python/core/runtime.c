// SPDX-License-Identifier: MIT
/* Where the library meets the interpreter: the GIL, fork() and errors. */
#include "binding.h"

unsigned int generation;
PyObject *too_large_error;
THREAD_LOCAL struct gil gil;

void give_way(void)
{
	if (gil.in_library && !gil.state)
		gil.state = PyEval_SaveThread();
}

static void forked(void)
{
	generation++;
}

bool runtime_init(void)
{
	txm_on_wait(give_way);
	return !pthread_atfork(NULL, NULL, forked) || PyErr_NoMemory();
}

/* A message may have a path in it, which need not be text. */
static PyObject *text_of(const char *message)
{
	return PyUnicode_DecodeUTF8(message, strlen(message),
				    "backslashreplace");
}

/* OSError picks its own subclass, but has none for a read-only region. */
PyObject *raise_os_error(int number, const char *message)
{
	PyObject *error = PyObject_CallFunction(
		number == EROFS ? PyExc_PermissionError : PyExc_OSError, "iN",
		number, text_of(message));

	if (error)
		PyErr_SetObject((PyObject *)Py_TYPE(error), error);
	Py_XDECREF(error);
	return NULL;
}

/* NULL for an OSError. */
static PyObject *class_of(int err)
{
	switch (err) {
	case -EINVAL:
	case -EPROTONOSUPPORT:
		return PyExc_ValueError;
	case -EMSGSIZE:
		return too_large_error;
	case -ENOMEM:
		return PyExc_MemoryError;
	case -EDEADLK:
	case -ESTALE:
		return PyExc_RuntimeError;
	default:
		return NULL;
	}
}

PyObject *raise_error(int err)
{
	const char *message = txm_last_error();
	PyObject *text;

	if (!class_of(err))
		return raise_os_error(-err, message);
	text = text_of(message);
	if (text)
		PyErr_SetObject(class_of(err), text);
	Py_XDECREF(text);
	return NULL;
}

void free_object(void *object)
{
	PyTypeObject *type = Py_TYPE((PyObject *)object);

	((freefunc)PyType_GetSlot(type, Py_tp_free))(object);
	Py_DECREF(type);
}
