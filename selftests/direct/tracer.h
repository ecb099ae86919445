/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Halts a child before any one of its instructions, on x86-64. One child is
 * stepped all the way, to learn the path. Later ones take that same path, so a
 * breakpoint gets them most of the way along it.
 */
#ifndef TXM_TRACER_H
#define TXM_TRACER_H

#include "selftests/common/support.h"

struct path {
	size_t length;
	struct step {
		uintptr_t address;
		size_t visit; /* 1 the first time at that address */
	} * steps;
};

/* A child calls these around the instructions that count. */
void trace_begin(void);
void trace_end(void);

/* These take a child that calls those, and leave it halted. */
void trace_skip(pid_t pid);
void trace_learn(pid_t pid, struct path *path);

/* False if the child has left the path. It is then halted somewhere else. */
bool trace_advance(pid_t pid, const struct path *path, size_t step);

void trace_resume(pid_t pid);

#endif /* TXM_TRACER_H */
