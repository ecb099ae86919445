// SPDX-License-Identifier: GPL-2.0
/*
 * Threads, as coroutines. Each plays a process: it is in the kernel from the
 * start of a call on its region to the end, and there it notices a kill only
 * where the engine asks. It can be frozen there too, as by a quota, unless the
 * port has promised otherwise.
 */
#include <ucontext.h>

#include "core/port.h"
#include "machine.h"
#include "lib/tx/tx.h"

/* For each stop or kill. A direct region's sleeper may need them all each time. */
#define MAX_TIMEOUTS 16

enum state {
	READY,
	WAITING,
	ASLEEP,
	FROZEN,
	DONE
};

static struct thread {
	enum state state;
	bool in_kernel;
	unsigned int atomic; /* depth of sections that may not sleep */
	bool apart; /* a worker is running for it */
	u64 nap; /* if not 0, its wait ends when this much time passes */
	bool (*overslept)(unsigned int thread);
	unsigned int waits;
	bool large;
	bool killed;
	bool news; /* others have stored since its last wait */
	struct txm_thread library;
	jmp_buf start, resume;
	_Alignas(16) char stack[1 << 17];
} threads[MAX_THREADS + 1], *self;

static unsigned int nr_threads;
static unsigned int running; /* the number of self */
static bool undisturbed, stalled;
static u64 now;
static unsigned int timeouts, timeouts_at_fault;
static void (*thread_body)(unsigned int thread);
static void (*on_kill)(unsigned int thread);
static const char *failure;
static jmp_buf outside;

bool machine_running(void)
{
	return self;
}

unsigned int machine_thread(void)
{
	return running;
}

bool machine_in_kernel(void)
{
	return self->in_kernel;
}

void machine_set_large(bool large)
{
	self->large = large;
}

u32 machine_small_limit(void)
{
	return self && self->large ? 0 : 64;
}

u32 machine_breath(void)
{
	return self && (self->large || self->in_kernel) ? 1 : 1024;
}

/* With a NULL @next, returns to the caller of machine_run(). */
static _Noreturn void enter(struct thread *next)
{
	if (self)
		self->library = txm_self;
	self = next;
	running = next ? next - threads : 0;
	txm_self = next ? next->library : (struct txm_thread){ 0 };
	_longjmp(next ? next->resume : outside, 1);
}

static void switch_to(struct thread *next)
{
	if (next != self && !_setjmp(self->resume))
		enter(next);
}

void machine_fail(const char *why)
{
	failure = why;
	enter(NULL);
}

static struct thread *find(enum state state)
{
	for (unsigned int i = 0; i < nr_threads; i++)
		if (threads[i].state == state)
			return &threads[i];
	return NULL;
}

/* When nobody can run, the longest of the timed waits passes. */
static void pass_time(void)
{
	u64 longest = 0;

	if (++timeouts - timeouts_at_fault > MAX_TIMEOUTS)
		return;
	for (unsigned int i = 0; i < nr_threads; i++) {
		if (threads[i].state != WAITING || !threads[i].nap)
			continue;
		threads[i].state = READY;
		if (threads[i].nap > longest)
			longest = threads[i].nap;
	}
	now += longest;
}

static void check_sleepers(void)
{
	for (unsigned int i = 0; i < nr_threads; i++)
		if (threads[i].state == ASLEEP && threads[i].overslept(i))
			machine_fail("a sleeper misses a commit");
}

/* A frozen thread thaws last, so the others have to finish without it. */
static struct thread *pick_next(void)
{
	struct action options[MAX_OPTIONS];
	unsigned int count = 0;

	if (!find(READY))
		for (unsigned int i = 0; i < nr_threads; i++)
			memory_drain(i);
	if (!find(READY) && find(WAITING))
		pass_time();
	if (!find(READY) && find(WAITING))
		machine_fail(find(FROZEN) ? "a stopped thread blocks another" :
					    "threads wait for ever");
	if (!find(READY))
		check_sleepers();
	if (!find(READY) && find(FROZEN))
		find(FROZEN)->state = READY;
	for (unsigned int i = 0; i < nr_threads; i++)
		if (threads[i].state == READY)
			options[count++] = (struct action){ ACTION_RUN, i };
	return count ? &threads[choose(options, count).thread] : NULL;
}

static void suspend(enum state state)
{
	memory_drain(machine_thread());
	self->state = state;
	if (state == DONE)
		machine_stored(machine_thread());
	switch_to(pick_next());
}

static void die_if_killed(void)
{
	if (!self->killed || self->in_kernel)
		return;
	memory_drain(machine_thread());
	on_kill(machine_thread());
	suspend(DONE);
}

static unsigned int list_options(struct action *options, bool killable)
{
	unsigned int count = 0, me = machine_thread();

	options[count++] = (struct action){ ACTION_GO_ON, me };
	for (unsigned int i = 0; i < nr_threads; i++) {
		if (i != me && threads[i].state == READY)
			options[count++] = (struct action){ ACTION_PREEMPT, i };
		if (i != me && memory_buffered(i))
			options[count++] = (struct action){ ACTION_FLUSH, i };
	}
	if (killable && !self->killed)
		options[count++] = (struct action){ ACTION_KILL, me };
	if (!self->atomic && !self->apart)
		options[count++] = (struct action){ ACTION_FREEZE, me };
	return count;
}

static void step(bool killable)
{
	struct action options[MAX_OPTIONS], action;

	do {
		if (choice_ran_out())
			machine_fail("threads run for ever");
		if (choice_must_go_on(undisturbed)) {
			die_if_killed();
			return;
		}
		action = choose(options, list_options(options, killable));
		if (action.kind == ACTION_FLUSH)
			memory_drain(action.thread);
	} while (action.kind == ACTION_FLUSH);

	stalled |= action.kind == ACTION_FREEZE;
	if (action.kind == ACTION_FREEZE || action.kind == ACTION_KILL)
		timeouts_at_fault = timeouts;
	if (action.kind == ACTION_PREEMPT)
		switch_to(&threads[action.thread]);
	else if (action.kind == ACTION_FREEZE)
		suspend(FROZEN);
	else if (action.kind == ACTION_KILL)
		self->killed = true;
	die_if_killed();
}

void machine_step(void)
{
	step(!self->in_kernel);
}

bool machine_delays(void)
{
	const struct action options[] = { { ACTION_GO_ON, machine_thread() },
					  { ACTION_DELAY, machine_thread() } };

	return choose(options, undisturbed ? 1 : 2).kind == ACTION_DELAY;
}

unsigned int machine_picks_age(unsigned int count)
{
	struct action options[MAX_OPTIONS] = { { ACTION_GO_ON, 0 } }, action;

	for (unsigned int i = 1; i < count; i++)
		options[i] = (struct action){ ACTION_STALE, i - 1 };
	action = choose(options, undisturbed ? 1 : count);
	if (action.kind != ACTION_STALE)
		return 0;
	/* It will see the newer value without another store. */
	self->news = true;
	return action.thread + 1;
}

void machine_stored(unsigned int thread)
{
	for (unsigned int i = 0; i < nr_threads; i++) {
		if (i == thread)
			continue;
		threads[i].news = true;
		if (threads[i].state == WAITING)
			threads[i].state = READY;
	}
}

/* Another turn of a wait is pointless until some other thread has stored. */
void port_spin(unsigned int spins)
{
	(void)spins;
	self->waits++;
	if (!self->news)
		suspend(WAITING);
	self->news = false;
}

int port_yield(void)
{
	if (!self)
		return 0;
	if (self->atomic)
		machine_fail("a thread sleeps where it cannot be preempted");
	step(true);
	return self->killed ? -EINTR : 0;
}

int port_pause(unsigned int spins)
{
	if (port_yield())
		return -EINTR;
	port_spin(spins);
	return 0;
}

u32 port_enter(bool small)
{
	if (!self)
		return 0;
	self->atomic += small;
	return machine_thread();
}

void port_leave(bool small)
{
	if (self && small)
		self->atomic--;
}

void port_pin(void)
{
	port_enter(self && !self->apart);
}

void port_unpin(void)
{
	port_leave(self && !self->apart);
}

int port_run_apart(int (*run)(void *arg), void *arg)
{
	int result;

	if (!self)
		return run(arg);
	self->apart = true;
	result = run(arg);
	self->apart = false;
	return result;
}

int port_init(void)
{
	return 0;
}

void port_enter_kernel(void)
{
	if (!self)
		return;
	machine_step();
	memory_note_entry();
	self->in_kernel = true;
}

void port_leave_kernel(void)
{
	if (!self)
		return;
	if (self->atomic)
		machine_fail("a thread leaves the kernel pinned");
	self->in_kernel = false;
	die_if_killed();
	machine_step();
}

bool machine_is_gone(unsigned int thread)
{
	return threads[thread].killed || threads[thread].state == DONE;
}

u64 port_now(void)
{
	return now;
}

/* Only waiters act on the time, so only here can it usefully jump. */
void machine_nap(u64 ns)
{
	const struct action options[] = { { ACTION_GO_ON, machine_thread() },
					  { ACTION_EXPIRE, machine_thread() } };

	if (choose(options, undisturbed ? 1 : 2).kind == ACTION_EXPIRE) {
		now += ns;
		stalled = true;
		return;
	}
	self->nap = ns;
	port_spin(0);
	self->nap = 0;
}

int port_wait(struct port_event *event, const u64 *word, u64 old, u64 ns)
{
	(void)event, (void)ns;
	if (port_yield())
		return -EINTR;
	if (port_load(word) == old)
		machine_nap(TXMEM_DEFAULT_DEADLINE_NS);
	return 0;
}

void machine_sleep(bool (*overslept)(unsigned int thread))
{
	self->overslept = overslept;
	suspend(ASLEEP);
}

void machine_rouse(unsigned int thread)
{
	if (threads[thread].state == ASLEEP)
		threads[thread].state = READY;
}

unsigned int machine_waits(void)
{
	return self->waits;
}

bool machine_has_stalled(void)
{
	return stalled;
}

unsigned int machine_timeouts(void)
{
	return timeouts;
}

/* Notes where a thread starts, for every later schedule to jump to. */
static void thread_main(int number)
{
	if (!_setjmp(threads[number].start))
		_longjmp(outside, 1);
	thread_body(machine_thread());
	suspend(DONE);
}

static void make_stack(int number)
{
	ucontext_t context;

	getcontext(&context);
	context.uc_stack.ss_sp = threads[number].stack;
	context.uc_stack.ss_size = sizeof(threads[number].stack);
	makecontext(&context, (void (*)(void))thread_main, 1, number);
	if (!_setjmp(outside))
		setcontext(&context);
}

static void add_thread(void)
{
	static unsigned int stacks;
	struct thread *thread = &threads[nr_threads++];

	if (stacks < nr_threads)
		make_stack(stacks++);
	memset(thread, 0, offsetof(struct thread, library));
	memcpy(thread->resume, thread->start, sizeof(jmp_buf));
}

static const char *run(void (*body)(unsigned int thread))
{
	thread_body = body;
	failure = NULL;
	if (!_setjmp(outside))
		enter(pick_next());
	return failure;
}

const char *machine_run(unsigned int count, void (*body)(unsigned int thread),
			void (*killed)(unsigned int thread))
{
	nr_threads = 0;
	while (nr_threads < count)
		add_thread();
	memory_reset();
	task_reset();
	now = 1;
	timeouts = timeouts_at_fault = 0;
	on_kill = killed;
	undisturbed = stalled = false;
	return run(body);
}

const char *machine_run_last(void (*body)(unsigned int thread))
{
	while (find(ASLEEP))
		find(ASLEEP)->state = DONE;
	add_thread();
	undisturbed = true;
	return run(body);
}

void machine_clean(void)
{
	for (unsigned int i = 0; i < nr_threads; i++) {
		txm_self = threads[i].library;
		while (txm_self.live) {
			txm_self.live->region = NULL;
			txm_end(txm_self.live);
		}
		for (struct txm_tx *tx = txm_self.spare; tx; tx = tx->next)
			tx->contention = (struct txm_contention){ 0 };
		threads[i].library =
			(struct txm_thread){ .spare = txm_self.spare,
					     .random = 1 };
	}
	txm_self = (struct txm_thread){ 0 };
}
