// SPDX-License-Identifier: MIT
/*
 * The queue: records in a list of chunks. See docs/formats/queue.md.
 *
 * Each end has a stripe of the head to itself. A consumer learns of an item from
 * its record, and a producer of room from its own copy of the consumers' count,
 * so neither reads the other's stripe until the queue seems empty or full.
 */
#include "container.h"
#include "lib/heap/span.h"

/* Offsets in the head. */
#define LIMIT 8
#define BACK 64
#define POPPED_SEEN (BACK + sizeof(struct end))
#define FRONT 128

#define CHUNK_BYTES 4032
#define INLINE_MAX 1000
#define SHORT_RECORD 40 /* words */

/* The low bits of a record's first word. */
enum record_type {
	RECORD_END,
	RECORD_INLINE,
	RECORD_ENTRY,
	RECORD_LINK,
};

#define TYPE_BITS 2
#define TYPE_MASK ((1ULL << TYPE_BITS) - 1)

struct end {
	u64 count; /* of the items that have passed it */
	txm_ref chunk;
	u64 offset;
};

struct record {
	enum record_type type;
	txm_ref ref; /* of the bytes, the entry or the next chunk */
	u64 size; /* of inline bytes */
};

static u64 record_bytes(u64 inline_size)
{
	return 8 + (inline_size + 7) / 8 * 8;
}

/* There must be room after it for the record that ends the chunk. */
static bool fits(const struct end *end, u64 inline_size)
{
	return end->offset + record_bytes(inline_size) < CHUNK_BYTES;
}

static inline int load_end(struct txm_tx *tx, txm_ref at, struct end *end)
{
	txm_get_short(tx, at, end, sizeof(*end));
	if (tx->error)
		return tx->error;
	if (end->chunk % TXMEM_STRIPE_SIZE || end->offset % 8 ||
	    end->offset >= CHUNK_BYTES ||
	    !txm_reach(tx, end->chunk, CHUNK_BYTES))
		return txm_corrupt(tx);
	return 0;
}

/* Reads the record at @end, and moves @end to the next if there is one. */
static int next_record(struct txm_tx *tx, struct end *end,
		       struct record *record)
{
	txm_ref at = end->chunk + end->offset;
	u64 word = txm_get_word(tx, at);

	*record = (struct record){ word & TYPE_MASK, word & ~TYPE_MASK, 0 };
	if (record->type == RECORD_END)
		return word ? txm_corrupt(tx) : tx->error;
	if (record->type == RECORD_INLINE) {
		record->ref = at + 8;
		record->size = word >> TYPE_BITS;
	} else if (record->ref % TXMEM_STRIPE_SIZE ||
		   record->ref == end->chunk) {
		return txm_corrupt(tx);
	}
	if (record->type == RECORD_LINK) {
		end->chunk = record->ref;
		end->offset = 0;
		return txm_reach(tx, end->chunk, CHUNK_BYTES) ? 0 : tx->error;
	}
	if (record->size > INLINE_MAX || !fits(end, record->size))
		return txm_corrupt(tx);
	end->offset += record_bytes(record->size);
	end->count++;
	return 0;
}

/* The same, through a link: one always leads to an item. */
static int next_item(struct txm_tx *tx, struct end *end, struct record *record)
{
	if (next_record(tx, end, record) || record->type != RECORD_LINK)
		return tx->error;
	if (next_record(tx, end, record))
		return tx->error;
	if (record->type == RECORD_END || record->type == RECORD_LINK)
		return txm_corrupt(tx);
	return 0;
}

static int init(struct txm_tx *tx, txm_ref queue, u64 limit)
{
	struct end end = { 0 };

	if (txm_heap_alloc(tx, CHUNK_BYTES, TXM_TAG_PART, &end.chunk))
		return tx->error;
	txm_put_word(tx, end.chunk, RECORD_END);
	txm_put_word(tx, queue + LIMIT, limit);
	txm_put(tx, queue + BACK, &end, sizeof(end));
	return txm_put(tx, queue + FRONT, &end, sizeof(end));
}

int txm_queue_open(struct txm_tx *tx, const char *name, unsigned flags,
		   uint64_t limit, txm_ref *out)
{
	return txm_container_open(tx, &txm_queue_kind, name, flags, limit, out);
}

int txm_queue_stats(struct txm_tx *tx, txm_ref queue,
		    struct txm_queue_stats *out)
{
	u64 limit, pushed, popped;

	if (!out)
		return txm_fail(tx, -EINVAL);
	*out = (struct txm_queue_stats){ 0 };
	if (txm_container_check(tx, &txm_queue_kind, queue))
		return tx->error;
	limit = txm_get_word(tx, queue + LIMIT);
	pushed = txm_get_word(tx, queue + BACK);
	popped = txm_get_word(tx, queue + FRONT);
	if (tx->error || popped > pushed)
		return txm_corrupt(tx);
	out->limit = limit;
	out->pushed = pushed;
	out->popped = popped;
	return 0;
}

int txm_queue_count(struct txm_tx *tx, txm_ref queue, uint64_t *out)
{
	struct txm_queue_stats stats;
	int err;

	if (!out)
		return txm_fail(tx, -EINVAL);
	err = txm_queue_stats(tx, queue, &stats);
	*out = stats.pushed - stats.popped;
	return err;
}

/* If the answer is no, the transaction may have failed. */
static bool has_room(struct txm_tx *tx, txm_ref queue, u64 pushed)
{
	u64 limit = txm_get_word(tx, queue + LIMIT), popped;

	if (!limit || pushed - txm_get_word(tx, queue + POPPED_SEEN) < limit)
		return true;
	popped = txm_get_word(tx, queue + FRONT);
	if (pushed - popped < limit)
		return !txm_put_word(tx, queue + POPPED_SEEN, popped);
	if (pushed - popped > limit)
		txm_corrupt(tx);
	return false;
}

static int add_chunk(struct txm_tx *tx, struct end *back)
{
	txm_ref link = back->chunk + back->offset;

	/* So that no dump has what was deleted there. */
	txm_zero(tx, link, CHUNK_BYTES - back->offset);
	back->offset = 0;
	if (txm_heap_alloc(tx, CHUNK_BYTES, TXM_TAG_PART, &back->chunk))
		return tx->error;
	return txm_put_word(tx, link, back->chunk | RECORD_LINK);
}

static int append(struct txm_tx *tx, struct end *back, u64 word,
		  const void *bytes, size_t size)
{
	u64 words[SHORT_RECORD];
	txm_ref at;

	if (!fits(back, size) && add_chunk(tx, back))
		return tx->error;
	at = back->chunk + back->offset;
	back->offset += record_bytes(size);
	back->count++;
	/* One write is much quicker than three to the same stripes. */
	if (record_bytes(size) < sizeof(words)) {
		words[record_bytes(size) / 8 - 1] = 0;
		words[record_bytes(size) / 8] = RECORD_END;
		words[0] = word;
		if (size)
			memcpy(words + 1, bytes, size);
		return txm_put(tx, at, words, record_bytes(size) + 8);
	}
	txm_put_word(tx, at, word);
	txm_put(tx, at + 8, bytes, size);
	return txm_put_word(tx, back->chunk + back->offset, RECORD_END);
}

int txm_queue_push(struct txm_tx *tx, txm_ref queue, const void *value,
		   size_t size, const struct timespec *deadline)
{
	struct end back;
	txm_ref entry;

	if (txm_container_check(tx, &txm_queue_kind, queue) ||
	    txm_take_bytes(tx, TXM_SOURCE_VALUE, &value, size) ||
	    load_end(tx, queue + BACK, &back))
		return tx->error;
	if (!has_room(tx, queue, back.count))
		return tx->error ?: txm_retry_until(tx, deadline);

	txm_note_change(tx, queue, TXM_ADDED);
	if (size <= INLINE_MAX)
		append(tx, &back, (u64)size << TYPE_BITS | RECORD_INLINE, value,
		       size);
	else if (!txm_entry_create(tx, NULL, 0, value, size, &entry))
		append(tx, &back, entry | RECORD_ENTRY, NULL, 0);
	return tx->error ?: txm_put(tx, queue + BACK, &back, sizeof(back));
}

static int copy_item(struct txm_tx *tx, const struct record *item, void *value,
		     size_t *size)
{
	struct txm_entry entry;
	size_t room = *size;

	if (item->type == RECORD_ENTRY) {
		if (txm_entry_load(tx, item->ref, &entry))
			return tx->error;
		return txm_entry_copy(tx, &entry, value, size);
	}
	*size = item->size;
	return room < *size ? txm_too_large() :
			      txm_get(tx, item->ref, value, *size);
}

/* Frees what @front left behind when it moved from @chunk past @item. */
static int free_passed(struct txm_tx *tx, txm_ref chunk,
		       const struct end *front, const struct record *item)
{
	if (front->chunk != chunk)
		txm_heap_free(tx, chunk, TXM_TAG_PART);
	if (item->type == RECORD_ENTRY)
		txm_heap_free(tx, item->ref, TXM_TAG_PART);
	return tx->error;
}

/* Reads the item at @front, and moves past it. */
static int take_item(struct txm_tx *tx, txm_ref queue, struct end *front,
		     struct record *item)
{
	if (next_item(tx, front, item))
		return tx->error;
	/* A record wiped by a stray write must not pass for the end. */
	if (item->type == RECORD_END &&
	    txm_get_word(tx, queue + BACK) != front->count)
		return txm_corrupt(tx);
	return tx->error;
}

static inline int read_front(struct txm_tx *tx, txm_ref queue, void *value,
			     size_t *size, const struct timespec *deadline,
			     bool pop)
{
	struct record item;
	struct end front;
	txm_ref chunk;
	int err;

	if (!size || (*size && !value))
		return txm_fail(tx, -EINVAL);
	if (txm_container_check(tx, &txm_queue_kind, queue) ||
	    load_end(tx, queue + FRONT, &front))
		return tx->error;
	chunk = front.chunk;
	if (take_item(tx, queue, &front, &item))
		return tx->error;
	if (item.type == RECORD_END)
		return txm_retry_until(tx, deadline);

	err = copy_item(tx, &item, value, size);
	if (err || !pop)
		return err;
	txm_note_change(tx, queue, TXM_MOVED);
	return free_passed(tx, chunk, &front, &item) ?:
		       txm_put(tx, queue + FRONT, &front, sizeof(front));
}

int txm_queue_pop(struct txm_tx *tx, txm_ref queue, void *value, size_t *size,
		  const struct timespec *deadline)
{
	return read_front(tx, queue, value, size, deadline, true);
}

int txm_queue_peek(struct txm_tx *tx, txm_ref queue, void *value, size_t *size,
		   const struct timespec *deadline)
{
	return read_front(tx, queue, value, size, deadline, false);
}

/* An item takes a word at least, so more than this many means a cycle. */
static u64 most_items(const struct txm_tx *tx)
{
	return tx->size / 8;
}

static int show_item(struct txm_tx *tx, struct txm_scan *scan,
		     const struct record *item)
{
	if (item->type == RECORD_ENTRY)
		return txm_scan_visit(tx, scan, item->ref);
	scan->key_size = 0;
	return txm_scan_show(tx, scan,
			     (struct txm_value){ txm_at(tx, item->ref),
						 item->size });
}

int txm_queue_scan(struct txm_tx *tx, txm_ref queue, txm_visitor *visit,
		   void *arg)
{
	struct txm_scan scan;
	struct end at, front;
	struct record item;
	int err = 0;

	if (txm_container_check(tx, &txm_queue_kind, queue) ||
	    load_end(tx, queue + FRONT, &at) ||
	    txm_scan_begin(tx, &scan, queue, visit, arg))
		return tx->error;
	for (u64 steps = 0; !err; steps++) {
		if (steps > most_items(tx))
			txm_corrupt(tx);
		if (take_item(tx, queue, &at, &item) || item.type == RECORD_END)
			break;
		err = show_item(tx, &scan, &item);
		if (!err && scan.changed &&
		    !load_end(tx, queue + FRONT, &front) &&
		    front.count > at.count)
			at = front;
	}
	return txm_scan_end(tx, &scan, err ?: tx->error);
}

/* Frees items until @front has passed @until of them in all, or is at the end. */
static int drop(struct txm_tx *tx, txm_ref queue, struct end *front, u64 until)
{
	for (u64 steps = 0; front->count < until; steps++) {
		txm_ref chunk = front->chunk;
		struct record item;

		if (steps > most_items(tx))
			return txm_corrupt(tx);
		if (take_item(tx, queue, front, &item) ||
		    free_passed(tx, chunk, front, &item) ||
		    item.type == RECORD_END)
			break;
	}
	return tx->error;
}

/* The position is how many items had been pushed when the clearing began. */
static int sweep(struct txm_tx *tx, txm_ref queue, struct txm_sweep *sweep)
{
	u64 until = sweep->position ?: txm_get_word(tx, queue + BACK);
	struct end front;

	if (load_end(tx, queue + FRONT, &front))
		return tx->error;
	sweep->position = TXM_SCAN_END;
	if (front.count >= until)
		return 0;
	if (until - front.count > sweep->most) {
		sweep->position = until;
		until = front.count + sweep->most;
	}
	txm_note_change(tx, queue, TXM_MOVED);
	if (drop(tx, queue, &front, until) || front.count != until)
		return txm_corrupt(tx);
	return txm_put(tx, queue + FRONT, &front, sizeof(front));
}

int txm_queue_destroy(struct txm_tx *tx, txm_ref queue)
{
	struct end front;

	if (txm_container_check(tx, &txm_queue_kind, queue) ||
	    load_end(tx, queue + FRONT, &front) ||
	    drop(tx, queue, &front, UINT64_MAX))
		return tx->error;
	txm_heap_free(tx, front.chunk, TXM_TAG_PART);
	return tx->error ?: txm_container_free(tx, queue);
}

/* No chunk can be claimed twice, so this ends. */
static int verify_records(struct txm_walk *walk, struct end *end)
{
	int err = txm_walk_part(walk, end->chunk, CHUNK_BYTES);

	while (!err) {
		const struct end from = *end;
		struct txm_entry entry;
		struct record item;

		if (next_item(walk->tx, end, &item))
			return txm_walk_problem(walk,
						"a queue's record is damaged",
						from.chunk + from.offset);
		if (item.type == RECORD_END)
			break;
		if (end->chunk != from.chunk)
			err = txm_walk_part(walk, end->chunk, CHUNK_BYTES);
		if (item.type == RECORD_INLINE)
			walk->report->items++;
		else if (!err)
			err = txm_entry_verify(walk, item.ref, &entry);
	}
	return err;
}

static int verify(struct txm_walk *walk, txm_ref queue)
{
	struct txm_tx *tx = walk->tx;
	u64 limit = txm_get_word(tx, queue + LIMIT);
	u64 seen = txm_get_word(tx, queue + POPPED_SEEN);
	struct end front, back;
	int err;

	if (load_end(tx, queue + FRONT, &front) ||
	    load_end(tx, queue + BACK, &back) || seen > front.count ||
	    (limit && back.count - seen > limit))
		return txm_walk_problem(walk, "a queue's head is damaged",
					queue);
	err = verify_records(walk, &front);
	if (!err && memcmp(&front, &back, sizeof(back)))
		return txm_walk_problem(walk, "a queue's ends do not meet",
					queue);
	return err;
}

static int load_sure_end(struct txm_tx *tx, txm_ref at, struct end *end)
{
	struct txm_span span;

	if (load_end(tx, at, end) ||
	    txm_object_find(tx, end->chunk, &span) != CHUNK_BYTES ||
	    txm_span_tag(&span) != TXM_TAG_PART)
		return txm_corrupt(tx);
	return 0;
}

/* What has been popped from the first chunk, and what is unused in the last. */
static int spares(struct txm_tx *tx, txm_ref queue, struct txm_spare *out)
{
	struct end front, back;

	if (load_sure_end(tx, queue + FRONT, &front) ||
	    load_sure_end(tx, queue + BACK, &back) ||
	    txm_get_word(tx, back.chunk + back.offset) != RECORD_END ||
	    (front.chunk == back.chunk && front.offset > back.offset))
		return txm_corrupt(tx);
	out[0] = (struct txm_spare){ front.chunk, front.chunk + front.offset };
	out[1] = (struct txm_spare){ back.chunk + back.offset,
				     back.chunk + CHUNK_BYTES };
	return tx->error;
}

const struct txm_kind txm_queue_kind = {
	.magic = 0x74786d7175657531, /* "txmqueu1" */
	.type = TXM_QUEUE,
	.init = init,
	.sweep = sweep,
	.verify = verify,
	.spares = spares,
};
