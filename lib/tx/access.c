// SPDX-License-Identifier: MIT
/* Reads and writes within a transaction, for any engine. */
#include "quick.h"
#include "source.h"

#define STRIPE TXMEM_STRIPE_SIZE

/* The most that is written in one inline step. */
#define QUICK_WRITE 512

static inline bool within(const struct txm_tx *tx, size_t offset, size_t size)
{
	return offset <= tx->size && size <= tx->size - offset;
}

static int locate_slow(struct txm_tx *tx, size_t offset, size_t size)
{
	if (tx->error || (tx->holding && txm_show_progress(tx)))
		return txm_report_again(tx, tx->error);
	if (within(tx, offset, size))
		return 0;
	txm_refresh_size(tx);
	return within(tx, offset, size) ? 0 : txm_fail(tx, -EFAULT);
}

/* Checks that @tx can go on, and that the range is within its region. */
static inline int locate(struct txm_tx *tx, const void *address, size_t size,
			 size_t *offset)
{
	*offset = (uintptr_t)address - tx->view.base;
	if (likely(!tx->error && !tx->holding && within(tx, *offset, size)))
		return 0;
	return locate_slow(tx, *offset, size);
}

static inline int locate_word(struct txm_tx *tx, const uint64_t *word,
			      size_t *offset)
{
	int err = locate(tx, word, sizeof(*word), offset);

	if (likely(!err) && unlikely(*offset % sizeof(*word)))
		return txm_fail(tx, -EINVAL);
	return err;
}

static struct txm_touch touch_of(size_t offset, size_t size, int kind)
{
	return (struct txm_touch){ offset / STRIPE,
				   (offset + size - 1) / STRIPE, kind };
}

static noinline int call_hook(struct txm_tx *tx, bool after, size_t offset,
			      size_t size, int kind)
{
	const struct txm_reader *reader = tx->region->reader;
	int (*hook)(struct txm_tx *, const struct txm_touch *) =
		after ? reader->after : reader->before;
	struct txm_touch touch = touch_of(offset, size, kind);
	int err;

	if (!hook || !size)
		return 0;
	if (kind != TXM_TOUCH_READ && (tx->flags & TXM_TX_READONLY))
		return txm_fail(tx, -EROFS);
	err = hook(tx, &touch);
	return err ? txm_fail(tx, err) : 0;
}

/* These two tell the engine of an access to a range that is within bounds. */
static inline int before(struct txm_tx *tx, size_t offset, size_t size,
			 int kind)
{
	return unlikely(tx->hooked) ? call_hook(tx, false, offset, size, kind) :
				      0;
}

static inline int after(struct txm_tx *tx, size_t offset, size_t size, int kind)
{
	return unlikely(tx->hooked) ? call_hook(tx, true, offset, size, kind) :
				      0;
}

/* For an access that has covered @done bytes so far. */
static inline int keep_holding(struct txm_tx *tx, size_t done)
{
	if (likely(!tx->holding) || done % 4096 < 4096 - STRIPE)
		return 0;
	return txm_show_progress(tx);
}

/* Bits for the @size bytes at @offset, which are all in one stripe. */
static u64 byte_mask(size_t offset, size_t size)
{
	return ~0ULL >> (STRIPE - size) << offset % STRIPE;
}

/* How many of the @size bytes at @offset are in the first stripe. */
static size_t first_part(size_t offset, size_t size)
{
	size_t rest = STRIPE - offset % STRIPE;

	return size < rest ? size : rest;
}

static int read_committed(struct txm_tx *tx, u32 stripe, unsigned int first,
			  unsigned int last, u64 *words)
{
	const struct txm_reader *reader = tx->region->reader;
	int err = (tx->snapshot ? reader->read_old :
				  reader->read)(tx, stripe, first, last, words);

	return unlikely(err) ? txm_fail(tx, err) : 0;
}

/* Reads within one stripe: what was committed, under the own writes. */
static int read_part(struct txm_tx *tx, void *to, size_t offset, size_t size)
{
	const struct txmem_write *write = txm_find_write(tx, offset / STRIPE);
	unsigned int start = offset % STRIPE;
	unsigned int first = start / 8, last = (start + size - 1) / 8;
	u64 words[TXMEM_STRIPE_WORDS];
	u64 own = write ? write->bytes & byte_mask(offset, size) : 0;
	int err;

	if (own == byte_mask(offset, size)) {
		txm_copy_short(to, (const u8 *)write->data + start, size);
		return 0;
	}
	err = read_committed(tx, offset / STRIPE, first, last, words);
	if (unlikely(err))
		return err;
	for (unsigned int i = first; write && write->adds && i <= last; i++)
		if (write->adds >> i & 1)
			words[i] += write->data[i];
	for (; own; own &= own - 1) {
		unsigned int i = __builtin_ctzll(own);

		((u8 *)words)[i] = ((const u8 *)write->data)[i];
	}
	txm_copy_short(to, (u8 *)words + start, size);
	return 0;
}

static noinline int read_slow(struct txm_tx *tx, void *to, const void *from,
			      size_t size)
{
	size_t offset, part;
	int err = locate(tx, from, size, &offset) ?:
			  before(tx, offset, size, TXM_TOUCH_READ);

	for (size_t done = 0; !err && done < size; done += part) {
		part = TXM_QUICK_READ;
		if (!((offset + done) % part) && size - done >= part &&
		    txm_read_quickly(tx, (u8 *)to + done, offset + done, part))
			continue;
		part = first_part(offset + done, size - done);
		err = keep_holding(tx, done) ?:
			      read_part(tx, (u8 *)to + done, offset + done,
					part);
	}
	if (!err)
		err = after(tx, offset, size, TXM_TOUCH_READ);
	/* If the range is wrong, the size may be wrong for the buffer too. */
	if (unlikely(err) && size && within(tx, offset, size))
		memset(to, 0, size);
	return err;
}

int txm_read(struct txm_tx *tx, void *to, const void *from, size_t size)
{
	if (likely(size - 1 < TXM_QUICK_READ) &&
	    txm_read_quickly(tx, to, (uintptr_t)from - tx->view.base, size))
		return 0;
	return read_slow(tx, to, from, size);
}

int txm_try_load_slow(struct txm_tx *tx, const uint64_t *word, uint64_t *out)
{
	size_t offset;
	int err = locate_word(tx, word, &offset);

	if (!err)
		err = before(tx, offset, 8, TXM_TOUCH_READ);
	if (!err)
		err = read_part(tx, out, offset, 8);
	if (!err)
		err = after(tx, offset, 8, TXM_TOUCH_READ);
	if (err)
		*out = 0;
	return err;
}

uint64_t txm_load_slow(struct txm_tx *tx, const uint64_t *word)
{
	uint64_t value;

	if (txm_try_load_slow(tx, word, &value) && tx->jump)
		txm_leave_body(tx);
	return value;
}

static inline int open_write(struct txm_tx *tx, size_t offset,
			     struct txmem_write **write)
{
	int err = -EROFS;

	if (likely(!(tx->flags & TXM_TX_READONLY)))
		err = txm_open_write(tx, offset / STRIPE, write);
	return unlikely(err) ? txm_fail(tx, err) : 0;
}

/* Turns word @i of @write, however it is buffered, into a plain store. */
static int settle_word(struct txm_tx *tx, struct txmem_write *write,
		       unsigned int i)
{
	size_t offset = (size_t)write->stripe * STRIPE + 8 * i;
	u64 value;
	int err = read_part(tx, &value, offset, sizeof(value));

	if (err)
		return err;
	write->data[i] = value;
	write->adds &= ~(1U << i);
	write->bytes |= byte_mask(offset, sizeof(value));
	return 0;
}

/* Clears the way for a store to @bytes, which may cut across pending adds. */
static int override_adds(struct txm_tx *tx, struct txmem_write *write,
			 u64 bytes)
{
	int err = 0;

	for (unsigned int i = 0; i < TXMEM_STRIPE_WORDS && !err; i++) {
		u8 mask = bytes >> 8 * i;

		if (mask == 0xff)
			write->adds &= ~(1U << i);
		else if (mask && (write->adds >> i & 1))
			err = settle_word(tx, write, i);
	}
	return err;
}

static inline int write_part(struct txm_tx *tx, size_t offset, const void *from,
			     size_t size)
{
	u64 bytes = byte_mask(offset, size);
	struct txmem_write *write;
	int err = open_write(tx, offset, &write);

	if (likely(!err) && unlikely(write->adds))
		err = override_adds(tx, write, bytes);
	if (unlikely(err))
		return err;
	txm_copy_short((u8 *)write->data + offset % STRIPE, from, size);
	write->bytes |= bytes;
	return 0;
}

static noinline int write_slow(struct txm_tx *tx, const void *to,
			       const void *from, size_t size)
{
	size_t offset, part;
	int err = locate(tx, to, size, &offset);

	if (!err && size > (u64)TXMEM_MAX_WRITES * STRIPE)
		return txm_fail(tx, -E2BIG);
	if (size && txm_points_into(tx, from)) {
		from = txm_copy_source(tx, TXM_SOURCE_VALUE, from, size);
		err = tx->error;
	}
	if (!err)
		err = before(tx, offset, size, TXM_TOUCH_STORE);
	for (size_t done = 0; !err && done < size; done += part) {
		part = first_part(offset + done, size - done);
		err = keep_holding(tx, done) ?:
					       write_part(tx, offset + done,
							  (const u8 *)from + done, part);
	}
	return err ?: after(tx, offset, size, TXM_TOUCH_STORE);
}

int txm_write(struct txm_tx *tx, const void *to, const void *from, size_t size)
{
	size_t offset = (uintptr_t)to - tx->view.base;
	u32 first = offset / STRIPE, last = (offset + size - 1) / STRIPE;

	/* The common case: a few stripes that are new to a short set. */
	if (unlikely(size - 1 >= QUICK_WRITE ||
		     !txm_is_quick(tx, offset, size) ||
		     txm_points_into(tx, from) ||
		     tx->writes.count + (last - first) >= tx->writes.quick ||
		     txm_may_have_written(tx, first, last)))
		return write_slow(tx, to, from, size);
	for (size_t part; size; size -= part, offset += part) {
		struct txmem_write *write =
			txm_append_write(tx, offset / STRIPE);

		part = first_part(offset, size);
		write->bytes = byte_mask(offset, part);
		txm_copy_short((u8 *)write->data + offset % STRIPE, from, part);
		from = (const u8 *)from + part;
	}
	return 0;
}

static noinline int store_slow(struct txm_tx *tx, const uint64_t *word,
			       uint64_t value)
{
	size_t offset;
	int err = locate_word(tx, word, &offset);

	if (!err)
		err = before(tx, offset, 8, TXM_TOUCH_STORE);
	if (!err)
		err = write_part(tx, offset, &value, 8);
	return err ?: after(tx, offset, 8, TXM_TOUCH_STORE);
}

int txm_store(struct txm_tx *tx, const uint64_t *word, uint64_t value)
{
	size_t number = txm_word_at_v1((uintptr_t)word - tx->view.base);
	size_t stripe = number / TXMEM_STRIPE_WORDS;
	struct txmem_write *write;

	/* The common case: the first store to a stripe, in a short set. */
	if (unlikely(number >= tx->view.limit) ||
	    unlikely(tx->view.written >> stripe % 64 & 1) ||
	    unlikely(tx->writes.count >= tx->writes.quick))
		return store_slow(tx, word, value);
	write = txm_append_write(tx, stripe);
	write->bytes = 0xffULL << number * 8 % STRIPE;
	write->data[number % TXMEM_STRIPE_WORDS] = value;
	return 0;
}

int txm_add(struct txm_tx *tx, const uint64_t *word, int64_t delta)
{
	struct txmem_write *write;
	unsigned int i;
	size_t offset;
	u8 stored;
	int err = locate_word(tx, word, &offset);

	if (!err)
		err = before(tx, offset, 8, TXM_TOUCH_ADD);
	if (!err)
		err = open_write(tx, offset, &write);
	if (err)
		return err;
	i = offset % STRIPE / 8;
	stored = write->bytes >> 8 * i;
	if (stored && stored != 0xff) {
		err = settle_word(tx, write, i);
		if (err)
			return err;
	} else if (!stored && !(write->adds >> i & 1)) {
		write->adds |= 1U << i;
		write->data[i] = 0;
	}
	write->data[i] += delta;
	return after(tx, offset, 8, TXM_TOUCH_ADD);
}

int txm_declare(struct txm_tx *tx, const void *from, size_t size,
		unsigned accesses)
{
	struct txm_touch range;
	size_t offset;
	int err = locate(tx, from, size, &offset);

	if (err || !size || !tx->region->reader->declare)
		return err;
	range = touch_of(offset, size, TXM_TOUCH_READ);
	err = tx->region->reader->declare(tx, &range, accesses);
	return err ? txm_fail(tx, err) : 0;
}

int txm_release(struct txm_tx *tx, const void *from, size_t size)
{
	struct txm_touch range;
	size_t offset;
	int err = locate(tx, from, size, &offset);

	if (err || !size || !tx->region->reader->release)
		return err;
	range = touch_of(offset, size, TXM_TOUCH_READ);
	err = tx->region->reader->release(tx, &range);
	return err ? txm_fail(tx, err) : 0;
}
