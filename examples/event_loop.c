// SPDX-License-Identifier: MIT
/*
 * An event loop that waits for shared memory as it does for any descriptor.
 *
 * A child drops letters in a mailbox. Its parent collects them, in a loop that
 * also serves a timer. With a watch, txm_retry() does not sleep: it arranges
 * for a descriptor to become readable.
 */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include <txmem.h>

#define LETTERS 20
#define PATIENCE 20 /* seconds */

static struct txm_region *region;
static struct txm_watch *watch;
static const uint64_t *mailbox;

static void check(int error)
{
	if (error)
		errx(1, "%s", txm_last_error());
}

static void start_sender(void)
{
	pid_t pid = fork();

	if (pid < 0)
		err(1, "cannot start the sender");
	if (pid)
		return;
	for (int i = 0; i < LETTERS; i++) {
		usleep(5000);
		check(txm_add_once(region, mailbox, 1));
	}
	_exit(0);
}

static int empty_mailbox(struct txm_tx *tx, void *arg)
{
	uint64_t *letters = arg;

	txm_watch(tx, watch);
	*letters = txm_load(tx, mailbox);
	return *letters ? txm_store(tx, mailbox, 0) : txm_retry(tx);
}

/* Goes on until the transaction retries, since that is what sets the watch. */
static uint64_t collect(void)
{
	uint64_t total = 0, letters = 0;
	int ret;

	while (!(ret = txm_atomic(region, 0, empty_mailbox, &letters)))
		total += letters;
	if (ret != -EINPROGRESS)
		check(ret);
	return total;
}

static void listen_to(int loop, int fd)
{
	struct epoll_event event = { .events = EPOLLIN, .data.fd = fd };

	if (epoll_ctl(loop, EPOLL_CTL_ADD, fd, &event))
		err(1, "cannot add to the loop");
}

static uint64_t run_loop(void)
{
	const struct itimerspec timeout = { .it_value.tv_sec = PATIENCE };
	int timer = timerfd_create(CLOCK_MONOTONIC, 0), loop = epoll_create1(0);
	uint64_t received = collect();

	if (timer < 0 || loop < 0 || timerfd_settime(timer, 0, &timeout, NULL))
		err(1, "cannot make the loop");
	listen_to(loop, timer);
	listen_to(loop, txm_watch_fd(watch));

	while (received < LETTERS) {
		struct epoll_event event;

		if (epoll_wait(loop, &event, 1, -1) < 1)
			continue;
		if (event.data.fd == timer)
			break;
		received += collect();
	}
	return received;
}

int main(void)
{
	uint64_t received;

	check(txm_open(NULL, TXM_CREATE, NULL, &region));
	mailbox = txm_root(region);
	start_sender();
	check(txm_watch_open(region, &watch));

	received = run_loop();
	wait(NULL);
	printf("Received %" PRIu64 " of %d letters.\n", received, LETTERS);
	txm_watch_close(watch);
	txm_close(region);
	return received != LETTERS;
}
