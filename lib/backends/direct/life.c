// SPDX-License-Identifier: MIT
/*
 * Telling the dead from the slow. The protocol needs that only to reuse a slot
 * and to bring stripes home, so it is safe to call the dead alive, but never the
 * reverse. A slot's owner names a token and a thread, and either can prove death.
 *
 * A token is a byte of the file, with a lock that belongs to an open file
 * description. Only a mapping keeps that description open, so the lock lasts
 * exactly as long as the address space that could store, whatever descriptors the
 * program closes, and any PID namespace can see it. A process that cannot open
 * the file again, such as a child that has dropped its privileges, uses the token
 * of the handle that it inherited, which lasts while any process has that.
 *
 * A thread's number means something only within its PID namespace.
 */
#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "system.h"

#define TID_BITS 22
#define TOKENS (1U << (DIRECT_IDENTITY_BITS - TID_BITS))
#define ASKING_INTERVAL_NS 1000000

/* The kernel clears this in a child, even one that fork()'s handlers miss. */
static struct process {
	u64 number; /* differs from that of each ancestor */
	u64 space; /* of 48 bits, and the same only within a PID namespace */
} * self;

static u64 parent_space;

static void before_fork(void)
{
	port_store(&parent_space, port_load(&self->space));
}

static void in_child(void)
{
	/* A parent that is in another namespace has no number. */
	*self = (struct process){ .space = getppid() ? parent_space : 0 };
}

static void set_up(void)
{
	void *page = mmap(NULL, sizeof(*self), PROT_READ | PROT_WRITE,
			  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (page == MAP_FAILED)
		return;
	madvise(page, sizeof(*self), MADV_WIPEONFORK);
	self = page;
	if (pthread_atfork(before_fork, NULL, in_child))
		self = NULL;
}

u64 direct_thread(void)
{
	static u64 last;

	while (unlikely(!port_load(&self->number)))
		port_cas(&self->number, 0, port_add_release(&last, 1));
	return port_load(&self->number) << 32 | port_thread_number();
}

/* Without /proc it makes a name up, which at least its descendants share. */
static u64 my_space(void)
{
	struct stat status;
	u64 space = 0;

	if (port_load(&self->space))
		return port_load(&self->space);
	if (!stat("/proc/self/ns/pid", &status))
		space = (u32)status.st_ino;
	else if (getrandom(&space, sizeof(space), GRND_NONBLOCK) > 0)
		space = space >> 16 | 1ULL << 47;
	port_cas(&self->space, 0, space);
	return port_load(&self->space);
}

/* Tied to @owner, since the last owner's stays in the slot until it is signed. */
static u64 space_for(u64 owner)
{
	return my_space() << 16 | owner >> DIRECT_IDENTITY_BITS;
}

static struct flock byte_at(u32 token, short type)
{
	return (struct flock){ .l_type = type,
			       .l_whence = SEEK_SET,
			       .l_start = token,
			       .l_len = 1 };
}

/* A shared lock, so that no reader of the file can keep a writer from its own. */
static int take_token(struct direct *direct, int fd, u32 *token)
{
	struct flock lock;

	*token = port_add_release(&direct->control->tokens, 1) % TOKENS;
	lock = byte_at(*token, F_RDLCK);
	return fcntl(fd, F_OFD_SETLK, &lock);
}

int direct_start_life(struct direct *direct, int fd)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, set_up);
	if (!self)
		return -ENOMEM;
	my_space();
	if (!direct->region->rdonly &&
	    take_token(direct, fd, &direct->life.inherited))
		return txm_blame_errno("locking a byte of its file");
	return 0;
}

/* Returns a mapping that holds the new token, or NULL. */
static void *take_own_token(struct direct *direct, u32 *token)
{
	int fd = direct_reopen(direct, O_RDONLY);
	void *pin = MAP_FAILED;

	if (fd < 0)
		return NULL;
	if (!take_token(direct, fd, token))
		pin = mmap(NULL, 1, PROT_NONE, MAP_SHARED, fd, 0);
	direct_close_fd(fd);
	if (pin == MAP_FAILED)
		return NULL;
	madvise(pin, 1, MADV_DONTFORK);
	return pin;
}

static u32 my_token(struct direct *direct)
{
	struct direct_life *life = &direct->life;
	u64 process = direct_thread() >> 32, own = port_load(&life->own);
	u32 token;
	void *pin;

	if (own >> 32 == process)
		return own;
	pin = take_own_token(direct, &token);
	if (port_cas(&life->own, own,
		     process << 32 | (pin ? token : life->inherited)))
		life->pin = pin;
	else if (pin)
		munmap(pin, 1);
	return port_load(&life->own);
}

void direct_end_life(struct direct *direct)
{
	const struct direct_life *life = &direct->life;

	if (life->pin && life->own >> 32 == direct_thread() >> 32)
		munmap(life->pin, 1);
}

u64 direct_identity(struct direct *direct)
{
	return (u64)my_token(direct) << TID_BITS | syscall(SYS_gettid);
}

void direct_sign(struct direct_slot *slot, u64 owner)
{
	port_store(&slot->pid, getpid());
	port_store(&slot->space, space_for(owner));
}

pid_t direct_tid(const struct direct_slot *slot, u64 owner)
{
	return my_space() && port_load(&slot->space) == space_for(owner) ?
		       owner % (1U << TID_BITS) :
		       0;
}

static bool is_released(const struct direct *direct, u32 token)
{
	struct flock lock = byte_at(token, F_WRLCK);

	/* Unlike F_OFD_GETLK, this sees the locks of its own description too. */
	return !fcntl(direct->region->fd, F_GETLK, &lock) &&
	       lock.l_type == F_UNLCK && direct_has_fd(direct);
}

enum direct_fate direct_fate(struct direct *direct,
			     const struct direct_slot *slot, u64 owner)
{
	u32 token = direct_identity_in(owner) >> TID_BITS;
	u64 mine = (direct_thread() & -(1ULL << 32)) | token;
	pid_t tid = direct_tid(slot, owner);

	if (!direct_identity_in(owner))
		return DIRECT_ALIVE;
	if (port_load(&direct->life.own) != mine && is_released(direct, token))
		return DIRECT_DEAD;
	if (tid && tid == syscall(SYS_gettid))
		return DIRECT_CALLER;
	return tid && syscall(SYS_tkill, tid, 0) && errno == ESRCH ?
		       DIRECT_DEAD :
		       DIRECT_ALIVE;
}

bool direct_may_ask(struct direct *direct)
{
	u64 now = port_now();

	if (now - port_load(&direct->life.asked) < ASKING_INTERVAL_NS)
		return false;
	port_store(&direct->life.asked, now);
	return true;
}
