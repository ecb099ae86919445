// SPDX-License-Identifier: MIT
/* The module txmem._core. txmem/_core.pyi describes it. */
#include "container.h"

static PyObject *core_find(PyObject *Py_UNUSED(module), PyObject *args)
{
	char path[PATH_MAX];
	unsigned int flags;
	const char *name;
	int kind;

	if (!PyArg_ParseTuple(args, "yI", &name, &flags))
		return NULL;
	kind = txm_find(name, flags, path, sizeof(path));
	return kind < 0 ? raise_error(kind) : PyBytes_FromString(path);
}

static PyObject *core_unlink(PyObject *Py_UNUSED(module), PyObject *arg)
{
	const char *name;
	int err;

	if (!PyArg_Parse(arg, "y", &name))
		return NULL;
	enter_library();
	give_way();
	err = txm_unlink(name);
	leave_library();
	return err ? raise_error(err) : Py_NewRef(Py_None);
}

static PyObject *core_encode_key(PyObject *Py_UNUSED(module), PyObject *key)
{
	PyObject *bytes = NULL;
	struct buffer out;

	buffer_init(&out);
	if (append_key(&out, key))
		bytes = PyBytes_FromStringAndSize((const char *)out.data,
						  out.size);
	buffer_free(&out);
	return bytes;
}

/* The module and the caller each keep a reference. */
static PyTypeObject *add_type(PyObject *module, PyType_Spec *spec,
			      PyTypeObject *base)
{
	PyTypeObject *type = (PyTypeObject *)PyType_FromSpecWithBases(
		spec, (PyObject *)base);

	if (type && PyModule_AddType(module, type))
		Py_CLEAR(type);
	return type;
}

static bool add_types(PyObject *module)
{
	PyTypeObject *container;

	return (handle_type = add_type(module, &handle_spec, NULL)) &&
	       (watch_type = add_type(module, &watch_spec, NULL)) &&
	       (transaction_type = add_type(module, &transaction_spec, NULL)) &&
	       (container = add_type(module, &container_spec, NULL)) &&
	       add_type(module, &table_spec, container);
}

static bool add_exception(PyObject *module, PyObject **type, const char *name,
			  PyObject *base, const char *doc)
{
	*type = PyErr_NewExceptionWithDoc(name, doc, base, NULL);
	return *type && !PyModule_AddType(module, (PyTypeObject *)*type);
}

static bool add_exceptions(PyObject *module)
{
	return add_exception(module, &conflict_signal, "txmem.Conflict",
			     PyExc_BaseException,
			     "Ends a run that has met another's commit.") &&
	       add_exception(module, &retry_signal, "txmem.Retry",
			     PyExc_BaseException,
			     "Ends a run that has to wait.") &&
	       add_exception(module, &too_large_error, "txmem.TooLarge",
			     PyExc_ValueError,
			     "A key or a value is past its limit.");
}

static bool add_constants(PyObject *module)
{
	static const struct {
		const char *name;
		long value;
	} constants[] = {
		{ "CREATE", TXM_CREATE }, { "EXCL", TXM_EXCL },
		{ "RDONLY", TXM_RDONLY }, { "DIRECT", TXM_DIRECT },
		{ "KERNEL", TXM_KERNEL }, { "MAP", TXM_MAP },
		{ "TREE", TXM_TREE },	  { "QUEUE", TXM_QUEUE },
		{ "CACHE", TXM_CACHE },	  { "MAX_KEY", TXM_MAX_KEY },
	};

	for (size_t i = 0; i < sizeof(constants) / sizeof(*constants); i++)
		if (PyModule_AddIntConstant(module, constants[i].name,
					    constants[i].value))
			return false;
	return !PyModule_AddStringConstant(module, "VERSION", TXM_VERSION);
}

static PyMethodDef functions[] = {
	METHOD("find", core_find, METH_VARARGS),
	METHOD("unlink", core_unlink, METH_O),
	METHOD("encode_key", core_encode_key, METH_O),
	{ 0 },
};

static PyModuleDef definition = {
	PyModuleDef_HEAD_INIT,
	.m_name = "txmem._core",
	.m_size = -1,
	.m_methods = functions,
};

PyMODINIT_FUNC PyInit__core(void)
{
	PyObject *module = PyModule_Create(&definition);

	if (module && !(runtime_init() && context_init() && add_types(module) &&
			add_exceptions(module) && add_constants(module)))
		Py_CLEAR(module);
	return module;
}
