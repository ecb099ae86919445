/* SPDX-License-Identifier: GPL-2.0 */
/* When an engine may abort a transaction, or make it wait. */
#ifndef TXM_PROGRESS_H
#define TXM_PROGRESS_H

/* Two transactions conflict if they overlap, and one writes a stripe of both. */
enum progress {
	/* Only a transaction that has a conflict aborts. Kuznetsov and Ravi. */
	PROGRESSIVE = 1 << 0,
	/*
	 * And the other was still live when both had come to the stripe.
	 * Guerraoui and Kapalka, definition 3.
	 */
	LIVE_PROGRESSIVE = 1 << 1,
	/* Of a group whose conflicts are all on one stripe, not all abort. */
	STRONGLY_PROGRESSIVE = 1 << 2,
	/* One that runs while no other takes a step commits, with no deadline. */
	OBSTRUCTION_FREE = 1 << 3,
	/* One that only reads never waits, nor aborts within the history. */
	WAIT_FREE_READERS = 1 << 4,
	/* Nothing aborts unless a thread dies or stalls. */
	PESSIMISTIC = 1 << 5,
	/* With that: or unless a transaction gives up, and others follow it. */
	CASCADING = 1 << 6,
	/* With PROGRESSIVE: or it only reads, and a commit may be reversing. */
	REVERSING = 1 << 7,
	/* With LIVE_PROGRESSIVE: or a waiter is releasing an ended one's locks. */
	HELPED = 1 << 8,
};

/* A set of those. A direct region has promises.h instead. */
unsigned int progress_claimed(const char *engine);

/* Returns NULL, or which of @claims the latest run broke. */
const char *progress_check(unsigned int claims);

#endif /* TXM_PROGRESS_H */
