/* SPDX-License-Identifier: GPL-2.0 */
/* What every test program starts from. */
#ifndef TXM_TEST_H
#define TXM_TEST_H

#include <kselftest_harness.h>

#include "support.h"

/* It is only there to end a hang, and an emulated guest can be very slow. */
#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT 120

#define ENGINE_VARIANT(fixture, id, name) \
	FIXTURE_VARIANT_ADD(fixture, id)  \
	{                                 \
		.engine = name            \
	}

/* Runs a fixture's tests once for each engine, named by variant->engine. */
#define ENGINE_VARIANTS(fixture)                           \
	FIXTURE_VARIANT(fixture)                           \
	{                                                  \
		const char *engine;                        \
	};                                                 \
	ENGINE_VARIANT(fixture, tl2_extend, "tl2-extend"); \
	OTHER_ENGINE_VARIANTS(fixture)

#ifdef TXM_TEST_DIRECT
#define OTHER_ENGINE_VARIANTS(fixture) struct fixture##_has_one_engine
#else
#define OTHER_ENGINE_VARIANTS(fixture)                 \
	ENGINE_VARIANT(fixture, tl2, "tl2");           \
	ENGINE_VARIANT(fixture, tl2_rcad, "tl2-rcad"); \
	ENGINE_VARIANT(fixture, lp, "lp");             \
	ENGINE_VARIANT(fixture, of_rw, "of-rw");       \
	ENGINE_VARIANT(fixture, of_weak, "of-weak");   \
	ENGINE_VARIANT(fixture, mv_dap, "mv-dap");     \
	ENGINE_VARIANT(fixture, deferred, "deferred"); \
	ENGINE_VARIANT(fixture, sva, "sva");           \
	ENGINE_VARIANT(fixture, sva_early, "sva-early")
#endif

/*
 * A fixture with an anonymous region of @bytes on each engine: self->region,
 * with self->words at its root.
 */
#define REGION_FIXTURE(fixture, bytes)                                       \
	FIXTURE(fixture)                                                     \
	{                                                                    \
		struct txm_region *region;                                   \
		const uint64_t *words;                                       \
	};                                                                   \
	ENGINE_VARIANTS(fixture);                                            \
	FIXTURE_SETUP(fixture)                                               \
	{                                                                    \
		ASSERT_EQ(0,                                                 \
			  test_open(variant->engine, bytes, &self->region)); \
		self->words = txm_root(self->region);                        \
	}                                                                    \
	FIXTURE_TEARDOWN(fixture)                                            \
	{                                                                    \
		txm_close(self->region);                                     \
	}                                                                    \
	struct fixture##_takes_a_semicolon

#endif /* TXM_TEST_H */
