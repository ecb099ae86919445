// SPDX-License-Identifier: GPL-2.0
/*
 * Each thread plays a process, which is dead once it is killed or has ended. A
 * read-only handle belongs to a user who may not write the file.
 */
#include "direct_system.h"
#include "machine.h"
#include "script.h"

#define SIZE 4096

/* Longer than any first patience, and too short to add up to the deadline. */
#define PAUSE_NS 6000000

static struct file {
	struct direct_control control;
	u64 versions[SIZE / TXMEM_STRIPE_SIZE];
	u64 data[SIZE / 8];
	struct direct_slot slots[16];
	struct direct_record records[256];
} file;

static _Alignas(64) u8 history[TXMEM_MIN_HISTORY];

static struct process {
	bool may_wait_long;
	unsigned int awaited;
	const u64 *futex; /* that it sleeps on, or NULL */
	u32 classes;
} processes[MAX_THREADS + 1];

/* The end of the slots and of the records that have been given memory. */
static char *slots_end = (char *)file.slots,
	    *records_end = (char *)file.records;

/* Whom the explorer acts for before the threads run. */
static unsigned int seated;

void direct_system_reset(void)
{
	memset(history, 0, sizeof(history));
	memset(&file, 0, slots_end - (char *)&file);
	memset(file.records, 0, records_end - (char *)file.records);
	memset(processes, 0, sizeof(processes));
	file.control.header = (struct txmem_header){
		.engine = DIRECT_ENGINE,
		.capacity = SIZE,
		.root_size = SIZE,
		.size = SIZE,
		.deadline_ns = TXMEM_DEFAULT_DEADLINE_NS,
		.history = sizeof(history),
	};
	/* A quarter of the slots are kept back. */
	file.control.slots = crowded ? 1 : nr_threads + (nr_threads > 2) + 1;
	file.control.records = crowded ? 2 : DIRECT_KEPT * nr_threads + 1;
	slots_end = (char *)&file.slots[file.control.slots];
	records_end = (char *)&file.records[file.control.records];
}

int direct_refill(struct direct *direct, void *start, u64 size)
{
	(void)direct;
	return direct_punch(start, size);
}

int direct_punch(void *start, u64 size)
{
	(void)start, (void)size;
	machine_fail("no scenario trims");
	return -ENOSYS;
}

int direct_find_memory(const struct direct *direct, struct txmem_trim *args)
{
	(void)direct;
	return direct_punch(NULL, args->count);
}

u64 direct_file_memory(const struct direct *direct, u64 estimate)
{
	(void)direct;
	return estimate;
}

int direct_provide(struct direct *direct, void *start, u64 size)
{
	bool slots = start == direct->slots;
	char **end = slots ? &slots_end : &records_end;

	if ((char *)start + size >
	    (slots ? (char *)file.records : (char *)(&file + 1)))
		machine_fail("the file grows without bound");
	if (*end < (char *)start + size)
		*end = (char *)start + size;
	return 0;
}

static int provide_history(struct txm_history *area, u64 offset, u64 size)
{
	(void)area, (void)offset, (void)size;
	return 0;
}

int direct_map_history(struct direct *direct)
{
	(void)direct;
	return 0;
}

int direct_open_twin(struct direct *direct, struct txm_region **out)
{
	(void)direct, (void)out;
	return -EACCES;
}

void direct_close_twin(struct txm_region *twin)
{
	(void)twin;
}

/* Spares each schedule the steps of its threads' first commits. */
static int seat_threads(struct direct *direct)
{
	for (seated = 0; seated < nr_threads; seated++) {
		struct direct_seat *seat;
		int err = direct_seat(direct, &seat) ?:
				  direct_lease(direct, seat, DIRECT_KEPT);

		if (err)
			return err;
	}
	return 0;
}

int direct_create(struct txm_region *region, const struct txm_place *place,
		  const struct txmem_create *args, mode_t mode)
{
	struct direct *direct = malloc(sizeof(*direct));

	(void)place, (void)args, (void)mode;
	if (!direct)
		return -ENOMEM;
	*direct = (struct direct){ .control = &file.control,
				   .slots = file.slots,
				   .records = file.records,
				   .versions = file.versions,
				   .data = file.data,
				   .max_records = ARRAY_SIZE(file.records),
				   .region = region,
				   .capacity = SIZE };
	direct->history = (struct txm_history){ .head = &file.control.history,
						.base = history,
						.provide = provide_history };
	txm_history_shape(&direct->history, sizeof(history));
	region->state = direct;
	region->header = &file.control.header;
	region->versions = file.versions;
	region->data = file.data;
	region->window = SIZE;
	return region->rdonly || crowded ? 0 : seat_threads(direct);
}

void direct_close(struct txm_region *region)
{
	struct direct *direct = direct_of(region);

	while (direct && direct->seats) {
		struct direct_seat *seat = direct->seats;

		direct->seats = seat->next;
		free(seat);
	}
	free(direct);
}

/* Asks the pool for each record in turn, as a commit would. */
static void audit_records(struct direct *direct, struct direct_seat *seat)
{
	for (u32 i = 0; i < file.control.records; i++) {
		u64 keeper = file.records[i].keeper;

		if (!file.records[i].stamp &&
		    direct_slot_of(direct, keeper)->lease >
			    direct_number_in(keeper))
			continue;
		direct_end_lease(seat);
		seat->cursor = i;
		if (!direct_lease_free(direct, seat, 1) ||
		    seat->slot->head != i + 1)
			machine_fail("a record is lost");
	}
}

void direct_system_audit(struct txm_region *region)
{
	struct direct *direct = direct_of(region);
	struct direct_seat *seat;

	direct_reap_all(direct);
	if (direct_seat(direct, &seat))
		machine_fail("a slot is lost");
	for (const struct direct_slot *slot = file.slots;
	     slot < file.slots + file.control.slots; slot++)
		if (slot->state % 4 != DIRECT_IDLE || slot->hold ||
		    (slot != seat->slot && direct_identity_in(slot->owner)))
			machine_fail("a slot is lost");
	for (u32 stripe = 0; stripe < STRIPES; stripe++)
		if (direct_is_reference(file.versions[stripe]))
			machine_fail("a stripe cannot come home");
	audit_records(direct, seat);
}

/* Life */

static unsigned int caller(void)
{
	return machine_running() ? machine_thread() : seated;
}

u64 direct_thread(void)
{
	return (caller() + 1ULL) << 32 | caller();
}

u64 direct_identity(struct direct *direct)
{
	(void)direct;
	return caller() + 1;
}

void direct_sign(struct direct_slot *slot, u64 owner)
{
	(void)slot, (void)owner;
}

enum direct_fate direct_fate(struct direct *direct,
			     const struct direct_slot *slot, u64 owner)
{
	u64 identity = direct_identity_in(owner);

	(void)slot;
	if (identity == direct_identity(direct))
		return DIRECT_CALLER;
	if (!identity || !machine_is_gone(identity - 1))
		return DIRECT_ALIVE;
	/* The kernel orders a death after all that the dead did. */
	memory_catch_up();
	return DIRECT_DEAD;
}

pid_t direct_tid(const struct direct_slot *slot, u64 owner)
{
	(void)slot;
	return direct_identity_in(owner);
}

/* Not to ask is the same as to find a frozen thread. */
int direct_open_up(struct direct *direct)
{
	(void)direct;
	return 0;
}

bool direct_may_ask(struct direct *direct)
{
	(void)direct;
	return true;
}

bool direct_overrule(struct direct *direct, u32 slot, u64 old, u64 new)
{
	(void)direct, (void)slot, (void)old, (void)new;
	return false;
}

/* Futexes */

void direct_system_allow_deadline(bool allow)
{
	processes[caller()].may_wait_long = allow;
}

void direct_system_await(unsigned int word)
{
	processes[caller()].awaited = word;
}

/* The kernel compares after a full barrier. */
static bool still_holds(const u64 *word, u64 old)
{
	machine_step();
	port_mb();
	return *word == old;
}

void direct_pause(const u64 *word, u64 old, unsigned int spins)
{
	(void)spins;
	if (still_holds(word, old))
		machine_nap(processes[caller()].may_wait_long ?
				    TXMEM_DEFAULT_DEADLINE_NS :
				    PAUSE_NS);
}

void direct_wait(const u64 *word, u64 old, u32 classes, u64 until)
{
	(void)classes, (void)until;
	if (still_holds(word, old))
		machine_nap(TXMEM_DEFAULT_DEADLINE_NS);
}

/* Works out the committed value afresh, and not through the code under test. */
static bool overslept(unsigned int thread)
{
	unsigned int word = processes[thread].awaited;
	u64 version = file.versions[word / TXMEM_STRIPE_WORDS];

	while (direct_is_reference(version)) {
		const struct direct_record *record =
			&file.records[direct_record_in(version)];

		if (record->stamp ||
		    file.slots[direct_slot_in(record->keeper)].state ==
			    (record->sequence << 2 | DIRECT_DECIDED))
			return record->data[word % TXMEM_STRIPE_WORDS];
		version = record->before;
	}
	return file.data[word];
}

void direct_wait_cancellable(const u64 *word, u64 old, u32 classes, u64 until)
{
	struct process *process = &processes[caller()];

	if (until) {
		direct_wait(word, old, classes, until);
	} else if (still_holds(word, old)) {
		process->futex = word;
		process->classes = classes;
		machine_sleep(overslept);
		memory_catch_up();
	}
}

void direct_wake(const u64 *word, u32 classes)
{
	machine_step();
	port_mb();
	for (unsigned int i = 0; i < nr_threads; i++)
		if (processes[i].futex == word &&
		    (processes[i].classes & classes))
			machine_rouse(i);
}

/* No scenario has names, descriptors or watches. */

int direct_locate(const char *name, struct txm_place *out)
{
	(void)name, (void)out;
	return -ENOSYS;
}

int direct_recognize(const struct txm_place *place)
{
	(void)place;
	return -ENOSYS;
}

int direct_attach(struct txm_region *region)
{
	(void)region;
	return -ENOSYS;
}

int direct_set_watch(struct txm_watch *watch, struct txmem_watch *args)
{
	(void)watch, (void)args;
	return -ENOSYS;
}

void direct_close_watch(struct txm_watch *watch)
{
	(void)watch;
}

void direct_check_watches(struct direct *direct)
{
	(void)direct;
}
