// SPDX-License-Identifier: GPL-2.0
/*
 * Shared memory, with a store buffer for each thread. A store that the schedule
 * delays stays there until a full fence, a wait or the end of the transaction.
 * Loads and unordered stores overtake it; a release queues behind it, as does
 * any store after a write barrier.
 *
 * An unordered compare-and-swap can be delayed too, as on arm64. It stays
 * atomic, because whoever else writes the word makes it land first.
 *
 * What has landed is in past.c, which lets a load return an older value.
 */
#include <stdlib.h>
#include <sys/mman.h>

#include "core/port.h"
#include "machine.h"

#define BUFFER_SIZE 256
#define WHOLE (~0ULL)

static struct buffer {
	struct store {
		u64 *word;
		u64 value;
		u64 mask; /* the bits that it stores */
		bool atomic;
	} stores[BUFFER_SIZE];
	unsigned int count;
	bool fenced; /* by a write barrier: later stores queue behind these */
} buffers[MAX_THREADS + 1];

static struct access trace[MAX_DECISIONS];
static unsigned int nr_accesses, nr_events;
/* Bit n: a held-back store landed while another thread ran, after n events. */
static u64 late[MAX_THREADS + 1];
static unsigned int current_tx[MAX_THREADS + 1];
static struct access poised[MAX_THREADS + 1];
static const u64 *last_rmw[MAX_THREADS + 1];

void memory_reset(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(buffers); i++)
		buffers[i].count = buffers[i].fenced = 0;
	memset(poised, 0, sizeof(poised));
	memset(late, 0, sizeof(late));
	nr_accesses = 0;
	nr_events = 0;
	past_reset();
}

void memory_note_event(unsigned int tx, unsigned int events)
{
	current_tx[machine_thread()] = tx;
	nr_events = events;
}

const struct access *memory_trace(unsigned int *count)
{
	*count = nr_accesses;
	return trace;
}

const struct access *memory_poised(unsigned int thread)
{
	return &poised[thread];
}

/* The scheduling point before an access. */
static void approach(enum access_kind kind, const u64 *word)
{
	struct access *next = &poised[machine_thread()];

	next->kind = kind;
	next->word = word;
	machine_step();
	next->word = NULL;
}

static void record(enum access_kind kind, const u64 *word)
{
	if (nr_accesses < ARRAY_SIZE(trace))
		trace[nr_accesses++] = (struct access){
			.word = word,
			.kind = kind,
			.thread = machine_thread(),
			.tx = current_tx[machine_thread()],
			.event = nr_events,
			.in_kernel = machine_in_kernel(),
		};
}

void memory_note_entry(void)
{
	record(ACCESS_ENTRY, NULL);
}

bool memory_buffered(unsigned int thread)
{
	return buffers[thread].count;
}

static u64 overlay(u64 old, const struct store *store)
{
	return (old & ~store->mask) | (store->value & store->mask);
}

static void land(unsigned int thread, const struct store *store)
{
	past_store(thread, store->word, overlay(*store->word, store));
}

/* The last bit stands for all later events too. */
static u64 event_bit(unsigned int event)
{
	return 1ULL << (event < 63 ? event : 63);
}

bool memory_landed_late(unsigned int except, unsigned int first,
			unsigned int last)
{
	u64 events = 2 * event_bit(last) - event_bit(first);

	for (unsigned int i = 0; i < ARRAY_SIZE(late); i++)
		if (i != except && (late[i] & events))
			return true;
	return false;
}

void memory_drain(unsigned int thread)
{
	struct buffer *buffer = &buffers[thread];

	if (!buffer->count)
		return;
	if (thread != machine_thread())
		late[thread] |= event_bit(nr_events);
	for (unsigned int i = 0; i < buffer->count; i++)
		land(thread, &buffer->stores[i]);
	buffer->count = 0;
	buffer->fenced = false;
	machine_stored(thread);
}

static const struct store *newest(unsigned int thread, const u64 *word,
				  bool only_atomic)
{
	const struct buffer *buffer = &buffers[thread];

	for (unsigned int i = buffer->count; i--;)
		if (buffer->stores[i].word == word &&
		    (buffer->stores[i].atomic || !only_atomic))
			return &buffer->stores[i];
	return NULL;
}

/* Comes before every write of @word. */
static void claim(enum access_kind kind, const u64 *word)
{
	record(kind, word);
	for (unsigned int i = 0; i < ARRAY_SIZE(buffers); i++)
		if (i != machine_thread() && newest(i, word, true))
			memory_drain(i);
}

static void put(struct store store, bool release, bool may_delay)
{
	unsigned int me = machine_thread();
	struct buffer *buffer = &buffers[me];
	bool queued = release || buffer->fenced ?
			      buffer->count :
			      !!newest(me, store.word, false);

	if (buffer->count == BUFFER_SIZE)
		memory_drain(me);
	if (queued || (may_delay && machine_delays())) {
		buffer->stores[buffer->count++] = store;
	} else {
		land(me, &store);
		machine_stored(me);
	}
}

static void begin_rmw(u64 *word)
{
	approach(ACCESS_RMW, word);
	claim(ACCESS_RMW, word);
	last_rmw[machine_thread()] = word;
	if (newest(machine_thread(), word, false))
		memory_drain(machine_thread());
}

/* Nothing may land between its load and its store, not even a store made earlier. */
static void end_rmw(u64 *word, u64 value, bool release)
{
	put((struct store){ word, value, WHOLE, true }, release, true);
	for (unsigned int i = 0; i < ARRAY_SIZE(buffers); i++)
		if (i != machine_thread() && newest(i, word, false))
			memory_drain(machine_thread());
}

static u64 forward(const u64 *word, u64 value)
{
	const struct buffer *buffer = &buffers[machine_thread()];

	for (unsigned int i = 0; i < buffer->count; i++)
		if (buffer->stores[i].word == word)
			value = overlay(value, &buffer->stores[i]);
	return value;
}

u64 memory_own(const u64 *word)
{
	return machine_running() ? forward(word, *word) : *word;
}

static u64 load(const u64 *word)
{
	const struct store *own = newest(machine_thread(), word, false);
	u64 value = 0;

	record(ACCESS_LOAD, word);
	if (own && own->mask == WHOLE)
		past_forward();
	else
		value = past_load(word, NULL);
	return forward(word, value);
}

u64 port_load(const u64 *word)
{
	if (!machine_running())
		return *word;
	approach(ACCESS_LOAD, word);
	return load(word);
}

u64 port_load_acquire(const u64 *word)
{
	u64 value = port_load(word);

	memory_acquire();
	return value;
}

void memory_copy(void *to, const void *from, size_t size)
{
	size_t skip = (uintptr_t)from % 8, part;
	const u64 *word = (const u64 *)((uintptr_t)from - skip);

	for (size_t done = 0; done < size; done += part, skip = 0) {
		u64 value = port_load(word++);

		part = size - done < 8 - skip ? size - done : 8 - skip;
		memcpy((u8 *)to + done, (u8 *)&value + skip, part);
	}
}

/* A block can tear only after its first word, to keep schedules few. */
void port_load_words(u64 *to, const u64 *from, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		to[i] = i < 2 ? port_load(&from[i]) : load(&from[i]);
}

static void store(u64 *word, u64 value, u64 mask, bool release)
{
	if (!machine_running()) {
		*word = value;
		return;
	}
	approach(ACCESS_STORE, word);
	claim(ACCESS_STORE, word);
	put((struct store){ word, value, mask, false }, release, true);
}

void port_store(u64 *word, u64 value)
{
	store(word, value, WHOLE, false);
}

void port_store_release(u64 *word, u64 value)
{
	store(word, value, WHOLE, true);
}

void port_store_byte(u8 *byte, u8 value)
{
	unsigned int place = (uintptr_t)byte % 8;
	u64 mask = 0;

	((u8 *)&mask)[place] = 0xff;
	store((u64 *)(byte - place), value * (WHOLE / 0xff), mask, false);
}

void port_store_words(u64 *to, const u64 *from, unsigned int count)
{
	port_store(to, memory_own(from));
	machine_step();
	for (unsigned int i = 1; i < count; i++) {
		claim(ACCESS_STORE, &to[i]);
		put((struct store){ &to[i], memory_own(&from[i]), WHOLE,
				    false },
		    false, false);
	}
}

/* One that fails is only a load, so it may fail on an old value. */
bool port_cas(u64 *word, u64 old, u64 new)
{
	if (!machine_running()) {
		if (*word != old)
			return false;
		*word = new;
		return true;
	}
	begin_rmw(word);
	if (past_load(word, &old) != old)
		return false;
	end_rmw(word, new, false);
	return true;
}

u64 port_add_release(u64 *word, u64 n)
{
	u64 value;

	if (!machine_running())
		return *word += n;
	begin_rmw(word);
	value = past_load_newest(word) + n;
	end_rmw(word, value, true);
	return value;
}

void port_wmb(void)
{
	struct buffer *buffer = &buffers[machine_thread()];

	buffer->fenced = buffer->count;
}

/* In userspace, others may run first and see what has overtaken its stores. */
static void fence(enum access_kind kind, const u64 *word)
{
	if (!machine_running())
		return;
	if (memory_buffered(machine_thread()))
		machine_step();
	record(kind, word);
	memory_drain(machine_thread());
	memory_catch_up();
}

void port_mb(void)
{
	fence(ACCESS_FENCE, NULL);
}

void port_mb_after_rmw(void)
{
	fence(ACCESS_RMW_FENCE, last_rmw[machine_thread()]);
}

/*
 * A region lasts microseconds here, so its memory comes from the heap. Other
 * mappings must be real: the test harness passes its verdicts through one.
 */
static bool from_heap;

void memory_map_from_heap(bool on)
{
	from_heap = on;
}

typeof(mmap) __real_mmap64;
typeof(mprotect) __real_mprotect;
typeof(munmap) __real_munmap;

void *__wrap_mmap64(void *address, size_t size, int prot, int flags, int fd,
		    off_t offset)
{
	if (!from_heap)
		return __real_mmap64(address, size, prot, flags, fd, offset);
	return calloc(1, size) ?: MAP_FAILED;
}

int __wrap_mprotect(void *address, size_t size, int prot)
{
	return from_heap ? 0 : __real_mprotect(address, size, prot);
}

int __wrap_munmap(void *address, size_t size)
{
	if (!from_heap)
		return __real_munmap(address, size);
	free(address);
	return 0;
}
