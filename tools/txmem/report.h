/* SPDX-License-Identifier: MIT */
/* Showing what the checker found, on standard output. */
#ifndef TXMEM_REPORT_H
#define TXMEM_REPORT_H

#include "tools/check/check.h"

struct finding {
	enum criterion criterion;
	enum verdict verdict;
	struct witness witness;
};

/* The verdict on a whole: a violation outweighs a doubt. */
enum verdict worse_verdict(enum verdict a, enum verdict b);

void report_text(const struct history *history, const struct finding *findings,
		 unsigned int count);
void report_json(const struct history *history, const struct finding *findings,
		 unsigned int count);
void report_dot(const struct history *history, const struct finding *findings,
		unsigned int count);

#endif /* TXMEM_REPORT_H */
