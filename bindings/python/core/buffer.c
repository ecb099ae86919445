// SPDX-License-Identifier: MIT
/* Growing buffers, and the strings that keys and values both have. */
#include "encoding.h"

bool buffer_grow(struct buffer *buffer, size_t more)
{
	bool on_stack = buffer->data == buffer->first;
	uint8_t *data;
	size_t room;

	if (__builtin_add_overflow(buffer->room, more, &room) ||
	    __builtin_add_overflow(room, buffer->size / 2, &room))
		return false;
	data = realloc(on_stack ? NULL : buffer->data, room);
	if (!data)
		return false;
	if (on_stack)
		memcpy(data, buffer->first, buffer->size);
	buffer->data = data;
	buffer->room = room;
	return true;
}

/* Takes over @bytes, which is NULL if making it has raised. */
static bool append_temporary(struct buffer *out, PyObject *bytes)
{
	bool done = bytes && append_string(out, bytes);

	Py_XDECREF(bytes);
	return done;
}

bool append_string(struct buffer *out, PyObject *string)
{
	const char *text;
	Py_ssize_t size;
	char *bytes;

	if (!is_text(string))
		return !PyBytes_AsStringAndSize(string, &bytes, &size) &&
		       append(out, bytes, size);
	text = PyUnicode_AsUTF8AndSize(string, &size);
	if (text)
		return append(out, text, size);
	PyErr_Clear();
	return append_temporary(out, PyUnicode_AsEncodedString(
					     string, "utf-8", "surrogatepass"));
}

PyObject *decode_text(const uint8_t *bytes, size_t size)
{
	return PyUnicode_DecodeUTF8((const char *)bytes, size, "surrogatepass");
}

bool append_raw(struct buffer *out, PyObject *object)
{
	if (PyBytes_Check(object))
		return append_string(out, object);
	if (PyByteArray_Check(object) || PyMemoryView_Check(object))
		return append_temporary(out, PyBytes_FromObject(object));
	return PyErr_Format(PyExc_TypeError,
			    "a raw container takes bytes, not %R",
			    Py_TYPE(object));
}

PyObject *raise_undecodable(void)
{
	return PyErr_Format(
		PyExc_ValueError,
		"the stored bytes are not in an encoding that this version knows: if C or the txmem command wrote them, open the container with raw=True");
}
