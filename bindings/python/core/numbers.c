// SPDX-License-Identifier: MIT
/*
 * Numbers in keys. An int and a float have one form, sign and exponent first, so
 * equal numbers have equal bytes, and the bytes sort as the numbers do.
 */
#include "encoding.h"

#include <endian.h>
#include <math.h>

/* The first two bytes of a number that is not negative. */
#define HEAD_ZERO 0x8000
#define HEAD_ONE (HEAD_ZERO + 1075)
#define HEAD_INFINITY 0xffff

/* Each later byte has seven bits of the fraction, above a bit for "more". */
#define GROUP 7
#define MORE 1

/* No float has a longer fraction. */
#define FLOAT_GROUPS 8

/* An unsigned integer, its most significant byte first. */
struct digits {
	const uint8_t *bytes;
	size_t size;
};

/* @flip is 0xff for a negative number, and otherwise 0. */
static bool append_head(struct buffer *out, unsigned int head, uint8_t flip)
{
	uint8_t bytes[2] = { (head >> 8) ^ flip, head ^ flip };

	return append(out, bytes, 2);
}

static unsigned int group_at(struct digits digits, size_t bit)
{
	size_t i = bit / 8;
	unsigned int window = (i < digits.size ? digits.bytes[i] << 8 : 0) |
			      (i + 1 < digits.size ? digits.bytes[i + 1] : 0);

	return window >> (16 - GROUP - bit % 8) & 0x7f;
}

/* Appends @digits, which is not zero, times 2 to the power of @scale. */
static bool append_scaled(struct buffer *out, struct digits digits, int scale,
			  uint8_t flip)
{
	size_t first = 0, last = digits.size - 1;
	long long head;
	bool more;

	while (!digits.bytes[first])
		first++;
	while (!digits.bytes[last])
		last--;
	first = 8 * first + __builtin_clz(digits.bytes[first]) - 24;
	last = 8 * last + 7 - __builtin_ctz(digits.bytes[last]);
	head = HEAD_ONE + scale + (long long)(8 * digits.size - 1 - first);
	if (head >= HEAD_INFINITY)
		return PyErr_Format(PyExc_ValueError,
				    "that integer is too large to be a key");
	if (!append_head(out, head, flip))
		return false;
	do {
		unsigned int group = group_at(digits, first + 1);

		first += GROUP;
		more = first < last;
		if (!append_byte(out, (group << 1 | more) ^ flip))
			return false;
	} while (more);
	return true;
}

static bool append_word(struct buffer *out, uint64_t word, int scale,
			bool negative)
{
	uint64_t big = htobe64(word);

	if (!word)
		return append_head(out, HEAD_ZERO, 0);
	return append_scaled(out, (struct digits){ (uint8_t *)&big, 8 }, scale,
			     negative ? 0xff : 0);
}

static bool append_float(struct buffer *out, double number)
{
	double fraction;
	int exponent;

	if (isnan(number))
		return PyErr_Format(PyExc_ValueError,
				    "NaN cannot be a key: it equals nothing");
	if (isinf(number))
		return append_head(out, HEAD_INFINITY, number < 0 ? 0xff : 0);
	fraction = frexp(fabs(number), &exponent);
	return append_word(out, ldexp(fraction, 53), exponent - 53, number < 0);
}

static bool append_large(struct buffer *out, PyObject *number, bool negative)
{
	PyObject *size, *bytes = NULL;
	bool done = false;

	/* Through the type, past whatever a subclass has overridden. */
	number = PyObject_CallMethod((PyObject *)&PyLong_Type, "__abs__", "O",
				     number);
	size = number ? PyObject_CallMethod(number, "bit_length", NULL) : NULL;
	if (size)
		bytes = PyObject_CallMethod(number, "to_bytes", "ns",
					    PyLong_AsSsize_t(size) / 8 + 1,
					    "big");
	if (bytes) {
		struct digits digits = { (uint8_t *)PyBytes_AsString(bytes),
					 PyBytes_Size(bytes) };

		done = append_scaled(out, digits, 0, negative ? 0xff : 0);
	}
	Py_XDECREF(bytes);
	Py_XDECREF(size);
	Py_XDECREF(number);
	return done;
}

bool append_number(struct buffer *out, PyObject *number)
{
	long long small;
	int overflow;

	if (!PyLong_Check(number))
		return append_float(out, PyFloat_AsDouble(number));
	small = PyLong_AsLongLongAndOverflow(number, &overflow);
	if (overflow)
		return append_large(out, number, overflow < 0);
	return append_word(out, small < 0 ? -(uint64_t)small : (uint64_t)small,
			   0, small < 0);
}

struct parts {
	uint8_t flip;
	unsigned int head;
	const uint8_t *groups;
	size_t count;
};

/* False if it is cut short, or is not the one form of its number. */
static bool split(struct input *in, struct parts *parts)
{
	uint8_t byte;

	if (in->end - in->at < 2)
		return false;
	parts->flip = in->at[0] & 0x80 ? 0 : 0xff;
	parts->head = (in->at[0] ^ parts->flip) << 8 |
		      (in->at[1] ^ parts->flip);
	in->at += 2;
	parts->groups = in->at;
	parts->count = 0;
	if (parts->head == HEAD_ZERO || parts->head == HEAD_INFINITY)
		return parts->head == HEAD_INFINITY || !parts->flip;
	do {
		if (in->at == in->end)
			return false;
		byte = *in->at++ ^ parts->flip;
		parts->count++;
	} while (byte & MORE);
	return byte || parts->count == 1;
}

void skip_number(struct input *in)
{
	struct parts parts;

	if (!split(in, &parts))
		in->at = in->end;
}

static unsigned int group_of(const struct parts *parts, size_t i)
{
	return (uint8_t)(parts->groups[i] ^ parts->flip) >> 1;
}

/* Takes over @left, which is NULL if making it has raised. */
static PyObject *apply(binaryfunc operation, PyObject *left, long right)
{
	PyObject *operand = left ? PyLong_FromLong(right) : NULL;
	PyObject *result = operand ? operation(left, operand) : NULL;

	Py_XDECREF(operand);
	Py_XDECREF(left);
	return result;
}

static PyObject *make_large(const struct parts *parts, long scale)
{
	unsigned int last = group_of(parts, parts->count - 1);
	PyObject *number;

	if (scale < 0 && (scale <= -GROUP || last % (1U << -scale)))
		return raise_undecodable();
	number = PyLong_FromLong(1);
	for (size_t i = 0; i < parts->count; i++)
		number = apply(PyNumber_Or,
			       apply(PyNumber_Lshift, number, GROUP),
			       group_of(parts, i));
	number = apply(scale < 0 ? PyNumber_Rshift : PyNumber_Lshift, number,
		       labs(scale));
	return parts->flip ? apply(PyNumber_Multiply, number, -1) : number;
}

/* A whole number comes back as an int, whatever it went in as. */
PyObject *take_number(struct input *in)
{
	long exponent, scale;
	struct parts parts;
	int64_t digits = 1;
	double number;

	if (!split(in, &parts))
		return raise_undecodable();
	if (parts.head == HEAD_ZERO)
		return PyLong_FromLong(0);
	if (parts.head == HEAD_INFINITY)
		return PyFloat_FromDouble(parts.flip ? -INFINITY : INFINITY);
	exponent = (long)parts.head - HEAD_ONE;
	scale = exponent - GROUP * (long)parts.count;
	if (parts.count > FLOAT_GROUPS || exponent > 62)
		return make_large(&parts, scale);

	for (size_t i = 0; i < parts.count; i++)
		digits = digits << GROUP | group_of(&parts, i);
	for (; !(digits & 1); digits >>= 1)
		scale++;
	if (scale >= 0)
		return PyLong_FromLongLong(parts.flip ? -(digits << scale) :
							digits << scale);
	if (digits >> 53 || scale < -1074)
		return raise_undecodable();
	number = ldexp(digits, scale);
	return PyFloat_FromDouble(parts.flip ? -number : number);
}
