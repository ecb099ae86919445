// SPDX-License-Identifier: MIT
/*
 * The out-of-line part of task.h. Only the sleeps for a signal may be
 * cancellation points, hence the raw system calls.
 */
#include <limits.h>
#include <linux/futex.h>
#include <poll.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "core/port.h"

#define NS_PER_S 1000000000

static TXM_THREAD_LOCAL pid_t own_tid;

u64 port_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (u64)now.tv_sec * NS_PER_S + now.tv_nsec;
}

u32 port_task_hash(void)
{
	if (unlikely(!own_tid))
		own_tid = syscall(SYS_gettid);
	return own_tid;
}

void port_task_forget(void)
{
	own_tid = 0;
}

void port_task_set(struct port_task *task)
{
	port_store(&task->tid, port_task_hash());
}

bool port_task_is_current(struct port_task *task)
{
	return port_load(&task->tid) == port_task_hash();
}

bool port_task_is_gone(struct port_task *task)
{
	return syscall(SYS_tgkill, getpid(), (pid_t)port_load(&task->tid), 0) &&
	       errno == ESRCH;
}

void port_task_ids(struct port_task *task, s32 *pid, s32 *tid)
{
	*pid = getpid();
	*tid = port_load(&task->tid);
}

int port_wait(struct port_event *event, const u64 *word, u64 old, u64 ns)
{
	const long timeout[2] = { ns / NS_PER_S, ns % NS_PER_S };
	u32 wakes;

	for (int spins = 0; spins < 200; spins++, port_relax())
		if (port_load(word) != old)
			return 0;
	port_will_wait();
	/* Pairs with the release in port_wake(): that change is visible. */
	wakes = __atomic_load_n(&event->wakes, __ATOMIC_ACQUIRE);
	__atomic_add_fetch(&event->sleepers, 1, __ATOMIC_RELAXED);
	/* Pairs with the barrier in port_wake(). */
	port_mb();
	if (port_load(word) == old)
		syscall(SYS_futex, &event->wakes, FUTEX_WAIT_PRIVATE, wakes,
			timeout);
	__atomic_sub_fetch(&event->sleepers, 1, __ATOMIC_RELAXED);
	return 0;
}

void port_wake(struct port_event *event)
{
	/* Pairs with the barrier in port_wait(). */
	port_mb();
	if (!__atomic_load_n(&event->sleepers, __ATOMIC_RELAXED))
		return;
	__atomic_add_fetch(&event->wakes, 1, __ATOMIC_RELEASE);
	syscall(SYS_futex, &event->wakes, FUTEX_WAKE_PRIVATE, INT_MAX);
}

/* Cancellation skips these frames, which ASan would then leave poisoned. */
__attribute__((__no_sanitize_address__)) long
port_cancellable(long number, long a, long b, long c, long d)
{
	long result;
	int type;

	pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type);
	pthread_testcancel();
	result = syscall(number, a, b, c, d);
	if (result < 0)
		result = -errno;
	pthread_setcanceltype(type, NULL);
	return result;
}

__attribute__((__no_sanitize_address__)) int
port_signal_await(struct port_signal *signal, u64 until)
{
	pthread_testcancel();
	/* Pairs with the release in port_raise(): the commit is visible. */
	while (!__atomic_load_n(&signal->raised, __ATOMIC_ACQUIRE)) {
		u64 now = port_now(), seconds = (until - now) / NS_PER_S;
		const long timeout[2] = { seconds < INT_MAX ? seconds : INT_MAX,
					  (until - now) % NS_PER_S };

		if (until && now >= until)
			break;
		port_cancellable(SYS_futex, (long)&signal->raised,
				 FUTEX_WAIT_PRIVATE, 0,
				 until ? (long)timeout : 0);
	}
	return 0;
}

int port_signal_init(struct port_signal *signal)
{
	*signal = (struct port_signal){ .fd = -1 };
	return 0;
}

int port_signal_open(struct port_signal *signal)
{
	int fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);

	signal->fd = fd < 0 ? -errno : port_keep_fd(fd, signal);
	return signal->fd;
}

void port_signal_close(struct port_signal *signal)
{
	port_close_fd(signal->fd, signal);
}

void port_raise(struct port_signal *signal)
{
	const eventfd_t one = 1;

	if (signal->fd < 0) {
		/* Pairs with the acquire in port_signal_await(). */
		__atomic_store_n(&signal->raised, 1, __ATOMIC_RELEASE);
		syscall(SYS_futex, &signal->raised, FUTEX_WAKE_PRIVATE, 1);
	} else if (port_owns_fd(signal->fd, signal)) {
		syscall(SYS_write, signal->fd, &one, sizeof(one));
	}
}

void port_lower(struct port_signal *signal)
{
	eventfd_t count;

	if (port_owns_fd(signal->fd, signal))
		syscall(SYS_read, signal->fd, &count, sizeof(count));
}

/* Cancellation skips this frame, which ASan would then leave poisoned. */
__attribute__((__no_sanitize_address__)) int port_poll(int fd, u64 until)
{
	struct pollfd wanted = { .fd = fd, .events = POLLIN };

	for (;;) {
		u64 now = port_now(), left = until > now ? until - now : 0;
		u64 seconds = left / NS_PER_S;
		const struct timespec timeout = {
			.tv_sec = seconds < INT_MAX ? seconds : INT_MAX,
			.tv_nsec = left % NS_PER_S,
		};

		if (ppoll(&wanted, 1, until ? &timeout : NULL, NULL) >= 0)
			return wanted.revents & POLLNVAL ? -EBADF : 0;
		if (errno != EINTR && errno != EAGAIN)
			return -errno;
	}
}
