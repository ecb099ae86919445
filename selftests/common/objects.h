/* SPDX-License-Identifier: GPL-2.0 */
/* Objects in the heap that repeat one byte, for the tests of trimming. */
#ifndef TXM_OBJECTS_H
#define TXM_OBJECTS_H

#include <string.h>

#include "support.h"

#define OBJECT_PART 4096

struct object {
	struct txm_region *region;
	size_t size;
	char byte; /* if 0, it is never written */
	txm_ref ref;
};

static inline const void *object_at(const struct object *object, size_t at)
{
	return (const char *)txm_root(object->region) + object->ref + at;
}

static inline size_t object_part(const struct object *object, size_t at)
{
	return object->size - at < OBJECT_PART ? object->size - at :
						 OBJECT_PART;
}

/* These three are bodies. */
static inline int object_new(struct txm_tx *tx, void *arg)
{
	struct object *object = arg;
	int err = txm_alloc(tx, object->size, &object->ref);
	char bytes[OBJECT_PART];

	memset(bytes, object->byte, sizeof(bytes));
	for (size_t at = 0; !err && object->byte && at < object->size;
	     at += OBJECT_PART)
		err = txm_write(tx, object_at(object, at), bytes,
				object_part(object, at));
	return err;
}

static inline int object_delete(struct txm_tx *tx, void *object)
{
	return txm_free(tx, ((struct object *)object)->ref);
}

/* Returns 1 if any byte differs. */
static inline int object_differs(struct txm_tx *tx, void *arg)
{
	const struct object *object = arg;
	char wanted[OBJECT_PART], found[OBJECT_PART];
	int result = 0;

	memset(wanted, object->byte, sizeof(wanted));
	for (size_t at = 0; !result && at < object->size; at += OBJECT_PART)
		result =
			txm_read(tx, found, object_at(object, at), object_part(object, at)) ?:
				!!memcmp(found, wanted,
					 object_part(object, at));
	return result;
}

static inline struct object object_make(struct txm_region *region, size_t size,
					char byte)
{
	struct object object = { region, size, byte, 0 };

	REQUIRE(!txm_atomic(region, 0, object_new, &object));
	return object;
}

static inline void object_free(struct object object)
{
	REQUIRE(!txm_atomic(object.region, 0, object_delete, &object));
}

static inline void object_expect(struct object object)
{
	REQUIRE(!txm_atomic(object.region, 0, object_differs, &object));
}

/* A body that reads nothing. */
static inline int store_one(struct txm_tx *tx, void *word)
{
	return txm_store(tx, word, 1);
}

#endif /* TXM_OBJECTS_H */
