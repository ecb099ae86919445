// SPDX-License-Identifier: MIT
/*
 * One step of an iteration. It copies some items out, and makes objects of them
 * only afterwards, so no Python code runs inside a scan.
 */
#include "container.h"

/* What a visitor returns to end a step. It is no refusal. */
#define ENOUGH 1000

/* Each item in call->value is this, its key and its value. */
struct sizes {
	size_t key, value;
};

struct bound {
	const char *key; /* or NULL */
	Py_ssize_t size;
};

struct step {
	int with_values, reverse;
	Py_ssize_t limit, count;
	uint64_t from, next; /* in a hash map */
	struct bound low, high,
		last; /* in a sorted map; @last has been shown */
	bool more;
};

static int copy_item(struct txm_tx *tx, struct call *call, const void *key,
		     size_t key_size, struct txm_value value)
{
	struct step *step = call->more;
	struct sizes sizes = { key_size, step->with_values ? value.size : 0 };
	size_t total = sizeof(sizes) + sizes.key + sizes.value;
	uint8_t *at;

	if (!buffer_reserve(&call->value, total))
		return NO_MEMORY;
	at = call->value.data + call->value.size;
	call->value.size += total;
	at = mempcpy(mempcpy(at, &sizes, sizeof(sizes)), key, key_size);
	if (++step->count == LONG_SCAN)
		give_way();
	return sizes.value ? txm_read(tx, at, value.at, sizes.value) : 0;
}

static int visit_map(struct txm_tx *tx, const void *key, size_t key_size,
		     struct txm_value value, void *call)
{
	return copy_item(tx, call, key, key_size, value);
}

static int visit_tree(struct txm_tx *tx, const void *key, size_t key_size,
		      struct txm_value value, void *arg)
{
	struct call *call = arg;
	const struct step *step = call->more;
	int err;

	if (step->last.key && (size_t)step->last.size == key_size &&
	    !memcmp(step->last.key, key, key_size))
		return 0;
	err = copy_item(tx, call, key, key_size, value);
	return err ?: step->count >= step->limit ? ENOUGH : 0;
}

static int visit_cache(struct txm_tx *tx, const void *key, size_t key_size,
		       size_t Py_UNUSED(size), uint64_t Py_UNUSED(ttl_ms),
		       void *call)
{
	return copy_item(tx, call, key, key_size, (struct txm_value){ 0 });
}

static int scan_tree(struct txm_tx *tx, struct call *call)
{
	struct step *step = call->more;
	struct bound low = step->low, high = step->high;
	int err;

	if (step->last.key)
		*(step->reverse ? &high : &low) = step->last;
	err = (step->reverse ? txm_tree_scan_reverse : txm_tree_scan)(
		tx, call->ref, low.key, low.size, high.key, high.size,
		visit_tree, call);
	step->more = err == ENOUGH;
	return step->more ? 0 : err;
}

/* A cache has no positions, so its one step takes all of its keys. */
static int op_scan(struct txm_tx *tx, struct call *call)
{
	struct step *step = call->more;
	int err;

	call->value.size = 0;
	step->count = 0;
	if (call->container->type == TXM_CACHE)
		return txm_cache_scan(tx, call->ref, visit_cache, call);
	if (call->container->type == TXM_TREE)
		return scan_tree(tx, call);
	err = txm_map_scan_from(tx, call->ref, step->from, step->limit,
				visit_map, call, &step->next);
	step->more = step->next != TXM_SCAN_END;
	return err;
}

static PyObject *make_item(const struct call *call, const uint8_t *at,
			   struct sizes sizes)
{
	const struct step *step = call->more;
	PyObject *key = stored_key(call->container, at, sizes.key);

	if (!key || !step->with_values)
		return key;
	return Py_BuildValue("NN", key,
			     stored_value(call->container, at + sizes.key,
					  sizes.value));
}

static PyObject *make_result(const struct call *call)
{
	const struct step *step = call->more;
	const uint8_t *at = call->value.data, *key = at;
	PyObject *items = PyList_New(0);
	struct sizes sizes = { 0 };

	for (Py_ssize_t i = 0; items && i < step->count; i++) {
		PyObject *item;

		memcpy(&sizes, at, sizeof(sizes));
		key = at + sizeof(sizes);
		at = key + sizes.key + sizes.value;
		item = make_item(call, key, sizes);
		if (!item || PyList_Append(items, item))
			Py_CLEAR(items);
		Py_XDECREF(item);
	}
	if (!items)
		return NULL;
	if (!step->more)
		return Py_BuildValue("NO", items, Py_None);
	if (call->container->type == TXM_TREE)
		return Py_BuildValue("Ny#", items, key, (Py_ssize_t)sizes.key);
	return Py_BuildValue("NK", items, (unsigned long long)step->next);
}

static bool take_position(struct step *step, PyObject *position)
{
	if (!PyLong_Check(position))
		return PyArg_Parse(position, "z#", &step->last.key,
				   &step->last.size);
	step->from = PyLong_AsUnsignedLongLong(position);
	return !PyErr_Occurred();
}

/*
 * _scan(position, limit, with_values, low, high, reverse) gives a list of keys or
 * of pairs, and the next position. The first position, and the one after the last,
 * are None.
 */
PyObject *table_scan(struct container *self, PyObject *args)
{
	PyObject *position, *result = NULL;
	struct step step = { 0 };
	struct call call = { .more = &step };

	if (!PyArg_ParseTuple(args, "Onpz#z#p", &position, &step.limit,
			      &step.with_values, &step.low.key, &step.low.size,
			      &step.high.key, &step.high.size, &step.reverse) ||
	    !take_position(&step, position))
		return NULL;
	if (begin_call(&call, self, NULL, NULL) &&
	    perform(&call, op_scan, READS))
		result = make_result(&call);
	end_call(&call);
	return result;
}
