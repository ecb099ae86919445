// SPDX-License-Identifier: MIT
/* Values: each comes back with the type that it had. */
#include "encoding.h"

#include <endian.h>

enum value_tag {
	VALUE_FALSE = 'F',
	VALUE_NONE = 'N',
	VALUE_TRUE = 'T',
	VALUE_BYTES = 'b',
	VALUE_FLOAT = 'f',
	VALUE_INTEGER = 'i',
	VALUE_PICKLE = 'p',
	VALUE_TEXT = 's',
};

/* Fixed, so that a newer Python writes nothing that an older one cannot read. */
#define PICKLE_PROTOCOL 5

/* Looks a function of pickle up when it is first needed. */
static PyObject *from_pickle(PyObject **kept, const char *name)
{
	PyObject *module = *kept ? NULL : PyImport_ImportModule("pickle");

	if (module)
		*kept = PyObject_GetAttrString(module, name);
	Py_XDECREF(module);
	return *kept;
}

/* Calls int.to_bytes() or int.from_bytes(), signed. Takes over @args. */
static PyObject *convert(const char *name, PyObject *args)
{
	PyObject *keywords = args ? Py_BuildValue("{sO}", "signed", Py_True) :
				    NULL;
	PyObject *method = NULL, *result = NULL;

	if (keywords)
		method = PyObject_GetAttrString((PyObject *)&PyLong_Type, name);
	if (method)
		result = PyObject_Call(method, args, keywords);
	Py_XDECREF(method);
	Py_XDECREF(keywords);
	Py_XDECREF(args);
	return result;
}

/* Takes over @bytes, which is NULL if making it has raised. */
static bool append_made(struct buffer *out, uint8_t tag, PyObject *bytes)
{
	bool done = bytes && append_byte(out, tag) && append_string(out, bytes);

	Py_XDECREF(bytes);
	return done;
}

static bool append_word(struct buffer *out, uint8_t tag, uint64_t word)
{
	word = htole64(word);
	return append_byte(out, tag) && append(out, &word, 8);
}

static bool append_integer(struct buffer *out, PyObject *number)
{
	int overflow;
	long long small = PyLong_AsLongLongAndOverflow(number, &overflow);
	PyObject *bits;
	Py_ssize_t size;

	if (!overflow)
		return append_word(out, VALUE_INTEGER, small);
	bits = PyObject_CallMethod(number, "bit_length", NULL);
	if (!bits)
		return false;
	size = PyLong_AsSsize_t(bits) / 8 + 1;
	Py_DECREF(bits);
	return append_made(out, VALUE_INTEGER,
			   convert("to_bytes", Py_BuildValue("Ons", number,
							     size, "little")));
}

bool append_value(struct buffer *out, PyObject *value, bool may_pickle)
{
	static PyObject *dumps;

	if (PyBytes_CheckExact(value))
		return append_byte(out, VALUE_BYTES) &&
		       append_string(out, value);
	if (PyUnicode_CheckExact(value))
		return append_byte(out, VALUE_TEXT) &&
		       append_string(out, value);
	if (PyLong_CheckExact(value))
		return append_integer(out, value);
	if (PyFloat_CheckExact(value)) {
		double number = PyFloat_AsDouble(value);
		uint64_t word;

		memcpy(&word, &number, 8);
		return append_word(out, VALUE_FLOAT, word);
	}
	if (value == Py_None)
		return append_byte(out, VALUE_NONE);
	if (PyBool_Check(value))
		return append_byte(out,
				   value == Py_True ? VALUE_TRUE : VALUE_FALSE);
	if (!may_pickle)
		return PyErr_Format(
			PyExc_TypeError,
			"a value of %R needs pickle, which is off: store bytes, a str, an int, a float, a bool or None, or open the region with pickle=True",
			Py_TYPE(value));
	return from_pickle(&dumps, "dumps") &&
	       append_made(out, VALUE_PICKLE,
			   PyObject_CallFunction(dumps, "Oi", value,
						 PICKLE_PROTOCOL));
}

static PyObject *decode_word(uint8_t tag, const char *bytes)
{
	uint64_t word;
	double number;

	memcpy(&word, bytes, 8);
	word = le64toh(word);
	if (tag == VALUE_INTEGER)
		return PyLong_FromLongLong(word);
	memcpy(&number, &word, 8);
	return PyFloat_FromDouble(number);
}

static PyObject *unpickle(const char *bytes, Py_ssize_t size, bool may_pickle)
{
	static PyObject *loads;

	if (!may_pickle)
		return PyErr_Format(
			PyExc_ValueError,
			"the value is a pickle, and pickle is off: if you trust all who can write the region, open it with pickle=True");
	return from_pickle(&loads, "loads") ?
		       PyObject_CallFunction(loads, "y#", bytes, size) :
		       NULL;
}

PyObject *decode_value(const uint8_t *bytes, size_t size, bool may_pickle)
{
	const char *rest = (const char *)bytes + 1;
	Py_ssize_t left = (Py_ssize_t)size - 1;
	uint8_t tag = size ? bytes[0] : 0;

	if (tag == VALUE_BYTES)
		return PyBytes_FromStringAndSize(rest, left);
	if (tag == VALUE_TEXT)
		return decode_text(bytes + 1, left);
	if ((tag == VALUE_INTEGER || tag == VALUE_FLOAT) && left == 8)
		return decode_word(tag, rest);
	if (tag == VALUE_INTEGER && left > 8)
		return convert("from_bytes",
			       Py_BuildValue("y#s", rest, left, "little"));
	if (tag == VALUE_NONE && !left)
		Py_RETURN_NONE;
	if ((tag == VALUE_TRUE || tag == VALUE_FALSE) && !left)
		return PyBool_FromLong(tag == VALUE_TRUE);
	if (tag == VALUE_PICKLE && left >= 2 && bytes[1] == 0x80)
		return unpickle(rest, left, may_pickle);
	return raise_undecodable();
}
