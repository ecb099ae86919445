// SPDX-License-Identifier: MIT
/*
 * A capture goes over the region in passes. Each writes the stripes that differ
 * from the image, with free memory as zeros, so a later pass mends an earlier one.
 *
 * One pass over a snapshot is enough. Without one, a pass reads in place, and a
 * second look at the version words shows whether anything changed meanwhile. If
 * that keeps happening, the last pass has priority. By then it has little to copy,
 * and it keeps that in memory, so no writer ever waits for a disk or a pipe.
 *
 * A stripe can differ though its version does not: it may have been freed, or
 * allocated as it was. Either way its span's header has changed, and then the image
 * tells whether the file has zeros there.
 *
 * While nobody writes, a dump's memory must not follow the region's size. So it
 * keeps no image until it sees a commit. If it then needs a second pass, that wipes
 * what the image lacks, and writes it again.
 */
#include "lib/heap/live.h"
#include "lib/readers/common.h"
#include "lib/readers/readers.h"
#include "lib/tx/snapshot.h"
#include "capture.h"
#include "spares.h"

#define STRIPE TXMEM_STRIPE_SIZE
#define STRIPES (TXM_PAGE / STRIPE)
#define SPARSE (STRIPES / 4)

/* Passes before it takes priority, and before a read-only handle gives up. */
#define POLITE_PASSES 3
#define READ_ONLY_PASSES 100

/* How much of the region a handle of its own keeps page tables for. */
#define MOST_MAPPED (64U << 20)

struct pass {
	struct txm_capture *capture;
	struct txm_region *region;
	unsigned int number;
	bool whole; /* the heap is corrupt, so every byte counts as used */
	struct txm_tx *priority; /* or NULL */
	u64 unnoted; /* the image lacks what was written before this offset */
	u64 mapped_from; /* where it last dropped the page tables */

	u64 clock; /* as the pass began */
	bool quiet; /* it is a dump's first, and the clock has not moved */
	struct txm_tx *tx; /* to read through, or NULL to read in place */
	bool unversioned; /* versions say nothing of what @tx sees */
	bool looking; /* this is the second look, which writes nothing */
	bool broken; /* as the walk found it */
	struct txm_spares
		spares; /* only in a dump's first pass over a snapshot */
	u64 steps;
	XXH64_state_t seen; /* of the versions that it has looked at */
	u64 head; /* the version of the header that the walk read last */
};

/* Comes before the stripes are read. */
static void look(struct pass *pass, u32 first, unsigned int count, u64 *words)
{
	struct txm_region *region = pass->region;
	const struct txm_backend *backend = region->backend;
	u64 seen[STRIPES];

	port_load_words(words, &region->versions[first], count);
	if (pass->tx)
		return;
	for (unsigned int i = 0; i < count; i++) {
		/* Where a commit can stall, the stripe counts as changed. */
		for (unsigned int spins = 0;
		     (words[i] & TXMEM_VERSION_LOCKED) && !backend->digest;
		     words[i] = port_load(&region->versions[first + i]))
			backend->await_commit(words[i], spins++);
		seen[i] = words[i] & TXMEM_VERSION_LOCKED ?
				  backend->digest(region, first + i) :
				  words[i];
	}
	/* Pairs with the release that unlocks a stripe: its data is in place. */
	port_rmb();
	XXH64_update(&pass->seen, seen, count * sizeof(*seen));
}

/* What is read in place may be torn, but then its version has changed. */
static int copy(struct pass *pass, u32 first, unsigned int count,
		const u64 *words, u64 *to)
{
	struct txm_region *region = pass->region;
	struct txm_sighting seen;
	int err = 0;

	if (pass->tx) {
		err = txm_read(pass->tx, to, txm_stripe_data(region, first),
			       count * STRIPE);
		if (!txm_lacks_snapshot(err) && err != -EAGAIN)
			return err;
		/* The pass goes on, so that the next has less to do. */
		txm_abort(pass->tx);
		pass->tx = NULL;
		err = 0;
	}
	port_load_words(to, txm_stripe_data(region, first),
			count * TXMEM_STRIPE_WORDS);
	for (unsigned int i = 0; !err && i < count; i++)
		if ((words[i] & TXMEM_VERSION_LOCKED) &&
		    region->backend->read_locked)
			err = region->backend->read_locked(
				region, first + i, false,
				to + i * TXMEM_STRIPE_WORDS, &seen);
	return err;
}

static int read_header(void *arg, u64 offset, void *to)
{
	struct pass *pass = arg;
	u64 stripe[TXMEM_STRIPE_WORDS];
	int err;

	look(pass, offset / STRIPE, 1, &pass->head);
	err = copy(pass, offset / STRIPE, 1, &pass->head, stripe);
	memcpy(to, stripe, STRIPE);
	return err;
}

/*
 * Returns a bit for each stripe that has changed. Where there is no clock it notes
 * the versions, unless they are @unsure, and so must count as changed again.
 */
static u64 find_changes(struct pass *pass, u32 first, unsigned int count,
			const u64 *words, bool unsure)
{
	struct txm_image *image = pass->capture->image;
	u64 *known = image->clock ? NULL : image->versions;
	u64 changed = 0;

	for (unsigned int i = 0; i < count; i++) {
		u64 old = known ? known[first + i] : image->clock;
		bool locked = words[i] & TXMEM_VERSION_LOCKED;

		if (words[i] <= old && !pass->unversioned)
			continue;
		changed |= 1ULL << i;
		if (known)
			known[first + i] = unsure || locked ? 0 : words[i];
	}
	return changed;
}

/* Writes the stripes in @which: from @page if they are in @filled, else as zeros. */
static int emit(struct pass *pass, u64 offset, const u8 *page, u64 which,
		u64 filled)
{
	int err = 0;

	for (; which && !err; which &= which - 1) {
		unsigned int i = __builtin_ctzll(which);

		err = txm_output_run(
			pass->capture->out, offset + i * STRIPE,
			page && (filled >> i & 1) ? page + i * STRIPE : NULL,
			STRIPE);
	}
	return err;
}

static void step(struct pass *pass, u64 offset)
{
	struct txm_capture *capture = pass->capture;
	struct txm_tx *tx = pass->priority;

	if (pass->steps++ % 256)
		return;
	/* If it is revoked all the same, the second look will show the harm. */
	if (tx && tx->holding && !tx->error) {
		tx->progress.idle = 0;
		txm_show_progress(tx);
	}
	if (!capture->progress || pass->number || pass->looking)
		return;
	/* The snapshot steps aside, so that the callback can use the region. */
	tx = pass->tx;
	if (tx)
		txm_self.live = tx->next;
	capture->progress(offset, capture->image->size, capture->arg);
	if (tx) {
		tx->next = txm_self.live;
		txm_self.live = tx;
	}
}

static int limit_page_tables(struct pass *pass, u64 offset)
{
	/* This wraps when a walk starts over. */
	if (!pass->capture->own_handle ||
	    offset - pass->mapped_from < MOST_MAPPED)
		return 0;
	pass->mapped_from = offset;
	return txm_drop_page_tables(pass->region);
}

/* @fresh says that which of the piece's bytes are in use may have changed. */
static int visit_page(struct pass *pass, const struct txm_piece *piece,
		      u64 offset, bool *fresh)
{
	unsigned int count = piece->used - offset < TXM_PAGE ?
				     (piece->used - offset) / STRIPE :
				     STRIPES;
	bool headed = piece->span.kind && offset == piece->start;
	u64 words[STRIPES], data[TXM_PAGE / 8], changed, filled = 0, *held;
	bool unsure = pass->unversioned;
	u8 *page = (u8 *)data;
	int err = limit_page_tables(pass, offset);

	if (err)
		return err;
	step(pass, offset);
	look(pass, offset / STRIPE, count, words);
	if (pass->looking)
		return 0;
	held = &pass->capture->image->held[offset / TXM_PAGE];
	/*
	 * If the header has changed since the walk read it, objects may be masked
	 * that are in use. The barrier in look() orders this load after the others.
	 */
	if (headed) {
		words[0] = pass->head;
		unsure |= port_load(&pass->region->versions[offset / STRIPE]) !=
			  pass->head;
	}
	changed = find_changes(pass, offset / STRIPE, count, words, unsure);
	*fresh |= headed && ((changed | ~*held) & 1);
	if (!changed && !*fresh)
		return 0;

	err = copy(pass, offset / STRIPE, count, words, data);
	if (err)
		return err;
	txm_mask_page(piece, offset, page);
	txm_mask_spares(&pass->spares, offset, page);
	for (unsigned int i = 0; i < count; i++)
		filled |= (u64)!txm_stripe_is_zero(page + i * STRIPE) << i;
	/* A dump has whole pages at first, for long runs, but not the heap's sparse ones. */
	if (pass->capture->once && !*held &&
	    __builtin_popcountll(filled) > (piece->span.kind ? SPARSE : 0))
		err = txm_output_run(pass->capture->out, offset, page,
				     TXM_PAGE);
	else
		err = emit(pass, offset, page,
			   (changed & filled) | (filled ^ *held), filled);
	pass->quiet = pass->quiet &&
		      txm_read_clock(pass->region) == pass->clock;
	if (pass->quiet)
		pass->unnoted = offset + TXM_PAGE;
	else
		*held = filled;
	return err;
}

static int visit(struct pass *pass, const struct txm_piece *piece)
{
	bool fresh = pass->whole || piece->start < pass->unnoted;
	u64 at = piece->start;
	int err = 0;

	for (; !err && at < piece->used; at += TXM_PAGE)
		err = visit_page(pass, piece, at, &fresh);
	for (; !err && !pass->looking && at < piece->end; at += TXM_PAGE) {
		u64 *held = &pass->capture->image->held[at / TXM_PAGE];

		if (!*held)
			continue;
		step(pass, at);
		err = emit(pass, at, NULL, *held, 0);
		*held = 0;
	}
	return err;
}

static int note_size(struct pass *pass, u64 size)
{
	struct txm_capture *capture = pass->capture;
	int err = txm_image_fit(&capture->image, size,
				!pass->clock && !pass->quiet);

	if (err || size <= capture->image->size)
		return err;
	capture->image->size = size;
	return txm_output_value(capture->out, DUMP_SIZE, size);
}

static int go_over(struct pass *pass)
{
	struct txm_region *region = pass->region;
	struct txm_walk walk = { .region = region,
				 .read = read_header,
				 .arg = pass };
	struct txm_piece piece;
	int err;

	XXH64_reset(&pass->seen, 0);
	err = txm_walk_start(&walk, pass->whole);
	if (!err && port_load(&region->header->size) > region->window)
		err = -EOVERFLOW;
	if (!err && !pass->looking)
		err = note_size(pass, walk.size);
	if (!err && pass->quiet && pass->tx && walk.end)
		txm_find_spares(pass->tx, &pass->spares);
	while (!err && walk.at < walk.size)
		err = txm_walk_next(&walk, &piece) ?: visit(pass, &piece);
	free(pass->spares.all);
	pass->spares = (struct txm_spares){ 0 };
	pass->broken = walk.broken;
	return err;
}

/* Leaves pass->tx NULL if there is no snapshot to be had. */
static int begin(struct pass *pass)
{
	struct txm_region *region = pass->region;
	int err = 0;

	pass->clock = txm_read_clock(region);
	pass->quiet = pass->capture->once && !pass->number;
	pass->unversioned = region->rdonly && pass->number &&
			    region->reader == &txm_mv_dap_reader;
	if (pass->unversioned)
		return txm_begin(region, TXM_TX_READONLY, &pass->tx);
	if (pass->clock && !pass->priority)
		err = txm_begin_snapshot(region, &pass->tx);
	if (err)
		pass->tx = NULL;
	if (pass->tx)
		pass->clock = txm_snapshot_clock(pass->tx);
	txm_forgive();
	return err == -EDEADLK ? err : 0;
}

/* Sets @done if the output now holds one state of the region. */
static int run_pass(struct pass *pass, bool *done)
{
	int err = begin(pass);
	bool in_place = !pass->tx;
	u64 seen;

	pass->looking = false;
	if (!err && pass->unnoted)
		err = txm_output_run(pass->capture->out, 0, NULL,
				     pass->unnoted);
	if (!err)
		err = go_over(pass);
	if (pass->number)
		pass->unnoted = 0;
	*done = pass->tx;
	if (pass->tx)
		txm_abort(pass->tx);
	pass->tx = NULL;
	if (err)
		return err;
	pass->capture->image->clock = pass->clock;
	if (in_place) {
		seen = XXH64_digest(&pass->seen);
		/* Pairs with the barrier between locking and write-back. */
		port_rmb();
		pass->looking = true;
		err = go_over(pass);
		*done = seen == XXH64_digest(&pass->seen);
	}
	if (*done && pass->broken) {
		pass->whole = true;
		*done = false;
	}
	pass->number++;
	return err;
}

/* Commits that were past the gate already may spoil the first pass. */
static int run_with_priority(struct pass *pass, bool *done)
{
	int err = txm_begin(pass->region, TXM_TX_READONLY | TXM_TX_PRIORITY,
			    &pass->priority);

	if (err)
		return err;
	pass->capture->out->waiting = true;
	for (int i = 0; i < POLITE_PASSES && !err && !*done; i++)
		err = run_pass(pass, done);
	pass->capture->out->waiting = false;
	txm_abort(pass->priority);
	pass->priority = NULL;
	return err;
}

int txm_capture(struct txm_capture *capture)
{
	struct pass pass = { .capture = capture, .region = capture->region };
	bool done = false;
	int err = 0;

	while (!err && !done) {
		if (pass.number >= POLITE_PASSES && !pass.region->rdonly)
			err = run_with_priority(&pass, &done);
		else if (pass.number < READ_ONLY_PASSES)
			err = run_pass(&pass, &done);
		else
			err = txm_blame(
				-EAGAIN,
				"its writers never pause, and no snapshot could be had or kept: get permission to write the region, which any snapshot of a direct one needs, or give it a larger history");
	}
	return err;
}

int txm_capture_start(struct txm_capture *capture, const char *magic,
		      u32 version, struct dump_header *header)
{
	struct pass pass = { .region = capture->region };
	struct txm_walk walk = { .region = capture->region,
				 .read = read_header,
				 .arg = &pass };
	int err;

	XXH64_reset(&pass.seen, 0);
	free(capture->image);
	capture->image = NULL;
	err = txm_walk_start(&walk, false) ?:
		      txm_image_fit(&capture->image, walk.size, false);
	if (err)
		return err;
	capture->image->size = walk.size;
	txm_describe(capture->region, magic, version, header);
	header->size = htole64(walk.size);
	header->least = htole64(txm_least_size(&walk));
	return 0;
}
