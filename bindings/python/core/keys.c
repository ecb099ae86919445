// SPDX-License-Identifier: MIT
/* Keys: equal ones have the same bytes, which sort as Python sorts the keys. */
#include "encoding.h"

enum key_tag {
	KEY_END = 0, /* of a tuple, or of a string in one */
	KEY_NONE = 'N',
	KEY_BYTES = 'b',
	KEY_NUMBER = 'n',
	KEY_TEXT = 's',
	KEY_TUPLE = 't',
};

/* In a tuple's string, 0 and 1 are this byte and then 1 or 2. */
#define ESCAPE 1

static __attribute__((__noinline__)) bool append_escaped(struct buffer *out,
							 PyObject *string)
{
	struct buffer plain;
	bool done;

	buffer_init(&plain);
	done = append_string(&plain, string);
	for (size_t i = 0; done && i < plain.size; i++) {
		uint8_t byte = plain.data[i];

		done = byte > ESCAPE ? append_byte(out, byte) :
				       append_byte(out, ESCAPE) &&
					       append_byte(out, byte + 1);
	}
	buffer_free(&plain);
	return done && append_byte(out, KEY_END);
}

static bool append_part(struct buffer *out, PyObject *key, bool in_tuple);

static bool append_tuple(struct buffer *out, PyObject *tuple)
{
	bool done = true;

	if (Py_EnterRecursiveCall(" while encoding a key"))
		return false;
	for (Py_ssize_t i = 0; done && i < PyTuple_Size(tuple); i++)
		done = append_part(out, PyTuple_GetItem(tuple, i), true);
	Py_LeaveRecursiveCall();
	return done && append_byte(out, KEY_END);
}

static bool append_part(struct buffer *out, PyObject *key, bool in_tuple)
{
	bool text = is_text(key);

	if (text || PyBytes_CheckExact(key) || PyBytes_Check(key))
		return append_byte(out, text ? KEY_TEXT : KEY_BYTES) &&
		       (in_tuple ? append_escaped(out, key) :
				   append_string(out, key));
	if (PyLong_Check(key) || PyFloat_Check(key))
		return append_byte(out, KEY_NUMBER) && append_number(out, key);
	if (PyTuple_Check(key))
		return append_byte(out, KEY_TUPLE) && append_tuple(out, key);
	if (key == Py_None)
		return append_byte(out, KEY_NONE);
	return PyErr_Format(
		PyExc_TypeError,
		"a key is a str, bytes, an int, a float, None or a tuple of those, not %R",
		Py_TYPE(key));
}

bool append_key(struct buffer *out, PyObject *key)
{
	return append_part(out, key, false);
}

static PyObject *make_string(uint8_t tag, const uint8_t *bytes, size_t size)
{
	return tag == KEY_TEXT ?
		       decode_text(bytes, size) :
		       PyBytes_FromStringAndSize((const char *)bytes, size);
}

static PyObject *take_escaped(struct input *in, uint8_t tag)
{
	const uint8_t *end = memchr(in->at, KEY_END, in->end - in->at);
	PyObject *string = NULL;
	struct buffer plain;
	bool sound = true;

	if (!end)
		return raise_undecodable();
	buffer_init(&plain);
	while (sound && in->at < end) {
		uint8_t byte = *in->at++;

		if (byte != ESCAPE)
			sound = append_byte(&plain, byte);
		else if (*in->at == 1 || *in->at == 2)
			sound = append_byte(&plain, *in->at++ - 1);
		else
			sound = raise_undecodable();
	}
	if (sound)
		string = make_string(tag, plain.data, plain.size);
	buffer_free(&plain);
	in->at = end + 1;
	return string;
}

static PyObject *take_part(struct input *in, bool in_tuple);

static PyObject *take_tuple(struct input *in)
{
	PyObject *parts, *tuple;

	if (Py_EnterRecursiveCall(" while decoding a key"))
		return NULL;
	parts = PyList_New(0);
	while (parts && (in->at == in->end || *in->at != KEY_END)) {
		PyObject *part = take_part(in, true);

		if (!part || PyList_Append(parts, part))
			Py_CLEAR(parts);
		Py_XDECREF(part);
	}
	Py_LeaveRecursiveCall();
	if (!parts)
		return NULL;
	in->at++;
	tuple = PyList_AsTuple(parts);
	Py_DECREF(parts);
	return tuple;
}

static PyObject *take_part(struct input *in, bool in_tuple)
{
	uint8_t tag = in->at < in->end ? *in->at++ : KEY_END;
	const uint8_t *rest = in->at;

	switch (tag) {
	case KEY_TEXT:
	case KEY_BYTES:
		if (in_tuple)
			return take_escaped(in, tag);
		in->at = in->end;
		return make_string(tag, rest, in->end - rest);
	case KEY_NUMBER:
		return take_number(in);
	case KEY_TUPLE:
		return take_tuple(in);
	case KEY_NONE:
		Py_RETURN_NONE;
	default:
		return raise_undecodable();
	}
}

PyObject *decode_key(const uint8_t *bytes, size_t size)
{
	struct input in = { bytes, bytes + size };
	PyObject *key = take_part(&in, false);

	if (!key || in.at == in.end)
		return key;
	Py_DECREF(key);
	return raise_undecodable();
}

/* Moves past a tag, and past the string or the number that it starts. */
static void skip_token(struct input *in)
{
	uint8_t tag = *in->at++;

	if (tag == KEY_NUMBER) {
		skip_number(in);
	} else if (tag == KEY_TEXT || tag == KEY_BYTES) {
		const uint8_t *end = memchr(in->at, KEY_END, in->end - in->at);

		in->at = end ? end + 1 : in->end;
	}
}

/* They are, unless the first parts in which they differ are of two types. */
bool are_comparable(struct input a, struct input b)
{
	if (a.at == a.end || b.at == b.end)
		return false;
	if (*a.at != KEY_TUPLE)
		return *a.at == *b.at;
	while (a.at < a.end && b.at < b.end) {
		const uint8_t *token = a.at;

		if (*a.at != *b.at)
			return *a.at == KEY_END || *b.at == KEY_END;
		skip_token(&a);
		if (b.end - b.at < a.at - token ||
		    memcmp(token, b.at, a.at - token))
			break;
		b.at += a.at - token;
	}
	return true;
}
