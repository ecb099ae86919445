/* SPDX-License-Identifier: GPL-2.0 */
/* What v1.dump holds. */
#ifndef TXM_DUMP_V1_H
#define TXM_DUMP_V1_H

#define CAPACITY (64 << 20)
#define DEADLINE_MS 250
#define ROOT_WORDS 512
#define FIRST_WORD 0x0123456789abcdef
#define LARGE_OBJECT 100000 /* bytes of zero, but for "end" at the end */
#define KEYS 150 /* "key 000" and up, each with the square of its number */
#define KEY_FORMAT "key %03u"
#define LONG_VALUE 3000 /* bytes of 'x', under the key "long" */
#define QUEUE_HEAD 5 /* the queue holds the numbers from this to its limit */
#define QUEUE_LIMIT 20

#endif /* TXM_DUMP_V1_H */
