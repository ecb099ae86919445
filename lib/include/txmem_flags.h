/* SPDX-License-Identifier: MIT */
/*
 * Makes the compiler warn of a flag that is passed to the wrong call. Include
 * <txmem.h>, not this file. To do without, define TXM_NO_FLAG_CHECK first.
 *
 * The first four flags for opening have the same values as the first four for
 * transactions, and programs rely on their type too. So the text of the argument
 * is searched for the character that marks the other family. It is let pass if it
 * may be testing or translating such a flag rather than passing it on.
 */
#ifndef TXMEM_FLAGS_H
#define TXMEM_FLAGS_H

#if defined(__has_attribute) && !defined(TXM_NO_FLAG_CHECK) && \
	(defined(__cplusplus) ? __cplusplus >= 201103L :       \
				__STDC_VERSION__ >= 199901L)
#if __has_attribute(__diagnose_if__)
#define TXM_WARNING(name, text)                                          \
	static inline void name(int wrong)                               \
		__attribute__((__diagnose_if__(wrong, text, "warning"))) \
	{                                                                \
		(void)wrong;                                             \
	}
#define TXM_WARN_IF(wrong, name) name(wrong)
#elif __has_attribute(__warning__)
/*
 * GCC drops a warning that comes from a macro of a system header. The line marker
 * makes this an ordinary one, and the pragma keeps -Wpedantic quiet about that.
 */
#pragma GCC system_header
/* clang-format off */
# 33 __FILE__
/* clang-format on */
#define TXM_WARNING(name, text)                         \
	static __attribute__((__noinline__, __unused__, \
			      __warning__(text))) void  \
	name(void)                                      \
	{                                               \
		__asm__ __volatile__("");               \
	}
#define TXM_WARN_IF(wrong, name) ((wrong) ? name() : (void)0)
#endif
#endif

#ifdef TXM_WARNING

#ifdef __clang__
#pragma clang diagnostic push
#pragma clang diagnostic ignored "-Wgcc-compat"
#endif
/* clang-format off */
TXM_WARNING(txm_not_a_tx_flag,
	    "a transaction takes only TXM_TX_ flags, such as TXM_TX_READONLY")
TXM_WARNING(txm_not_an_open_flag,
	    "TXM_TX_ flags are for transactions: to open read-only, pass TXM_RDONLY")
/* clang-format on */
#ifdef __clang__
#pragma clang diagnostic pop
#endif

#define TXM_HAS(text, c) (!!__builtin_strchr(text, c))
#define TXM_REFUSE(mark, warning, flags)                                      \
	(TXM_WARN_IF(TXM_HAS(#flags, mark) && !TXM_HAS(#flags, '&') &&        \
			     !TXM_HAS(#flags, '=') &&                         \
			     (TXM_HAS(#flags, '?') || TXM_HAS(#flags, '|') || \
			      __builtin_constant_p(flags)),                   \
		     warning),                                                \
	 (flags))
#define TXM_FOR_TX(flags) TXM_REFUSE('@', txm_not_a_tx_flag, flags)
#define TXM_FOR_OPEN(flags) TXM_REFUSE('$', txm_not_an_open_flag, flags)

#define txm_atomic(region, flags, ...) \
	txm_atomic(region, TXM_FOR_TX(flags), __VA_ARGS__)
#define txm_begin(region, flags, ...) \
	txm_begin(region, TXM_FOR_TX(flags), __VA_ARGS__)
#define txm_open(name, flags, ...) \
	txm_open(name, TXM_FOR_OPEN(flags), __VA_ARGS__)
#define txm_open_fd(fd, flags, ...) \
	txm_open_fd(fd, TXM_FOR_OPEN(flags), __VA_ARGS__)
#define txm_restore(fd, name, flags, ...) \
	txm_restore(fd, name, TXM_FOR_OPEN(flags), __VA_ARGS__)
#define txm_map_open(tx, name, flags, ...) \
	txm_map_open(tx, name, TXM_FOR_OPEN(flags), __VA_ARGS__)
#define txm_tree_open(tx, name, flags, ...) \
	txm_tree_open(tx, name, TXM_FOR_OPEN(flags), __VA_ARGS__)
#define txm_queue_open(tx, name, flags, ...) \
	txm_queue_open(tx, name, TXM_FOR_OPEN(flags), __VA_ARGS__)
#define txm_cache_open(tx, name, flags, ...) \
	txm_cache_open(tx, name, TXM_FOR_OPEN(flags), __VA_ARGS__)

#endif /* TXM_WARNING */
#endif /* TXMEM_FLAGS_H */
