/* SPDX-License-Identifier: MIT */
/* Python's objects as stored bytes. See docs/formats/python.md. */
#ifndef TXM_PYTHON_ENCODING_H
#define TXM_PYTHON_ENCODING_H

#include "binding.h"

/* buffer.c */

/* Bytes that start on the stack. It must not be copied. */
struct buffer {
	uint8_t *data;
	size_t size, room;
	uint8_t first[512];
};

static inline void buffer_init(struct buffer *buffer)
{
	buffer->data = buffer->first;
	buffer->size = 0;
	buffer->room = sizeof(buffer->first);
}

static inline void buffer_free(struct buffer *buffer)
{
	if (buffer->data != buffer->first)
		free(buffer->data);
}

bool buffer_grow(struct buffer *buffer, size_t more);

/* Makes room for @more bytes. It needs no GIL, and raises nothing. */
static inline bool buffer_reserve(struct buffer *buffer, size_t more)
{
	return more <= buffer->room - buffer->size || buffer_grow(buffer, more);
}

static inline bool append(struct buffer *out, const void *bytes, size_t size)
{
	if (!buffer_reserve(out, size))
		return PyErr_NoMemory();
	memcpy(out->data + out->size, bytes, size);
	out->size += size;
	return true;
}

static inline bool append_byte(struct buffer *out, uint8_t byte)
{
	return append(out, &byte, 1);
}

/* The stable ABI makes a call of the test for a subclass, so that comes last. */
static inline bool is_text(PyObject *object)
{
	return PyUnicode_CheckExact(object) ||
	       (!PyBytes_CheckExact(object) && PyUnicode_Check(object));
}

/* Of a str, as UTF-8; or of bytes. */
bool append_string(struct buffer *out, PyObject *string);
PyObject *decode_text(const uint8_t *bytes, size_t size);

/* Of bytes, a bytearray or a memoryview. */
bool append_raw(struct buffer *out, PyObject *object);

/* What is left to decode. */
struct input {
	const uint8_t *at, *end;
};

PyObject *raise_undecodable(void);

/* numbers.c: an int or a float in a key */

bool append_number(struct buffer *out, PyObject *number);
PyObject *take_number(struct input *in);
void skip_number(struct input *in);

/* keys.c */

bool append_key(struct buffer *out, PyObject *key);
PyObject *decode_key(const uint8_t *bytes, size_t size);

/* Whether Python could order the two. It needs no GIL. */
bool are_comparable(struct input a, struct input b);

/* values.c */

bool append_value(struct buffer *out, PyObject *value, bool may_pickle);
PyObject *decode_value(const uint8_t *bytes, size_t size, bool may_pickle);

#endif /* TXM_PYTHON_ENCODING_H */
