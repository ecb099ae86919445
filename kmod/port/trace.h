/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Tracepoints. A region is named by the inode number that it has in txmemfs. */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM txmem

#if !defined(TXM_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define TXM_TRACE_H

#include <linux/pid.h>
#include <linux/tracepoint.h>

#include "task.h"

/* clang-format off */

TRACE_EVENT(txmem_commit,
	    TP_PROTO(u64 region, u64 stamp, u32 reads, u32 writes),
	    TP_ARGS(region, stamp, reads, writes),
	    TP_STRUCT__entry(__field(u64, region)
			     __field(u64, stamp)
			     __field(u32, reads)
			     __field(u32, writes)),
	    TP_fast_assign(__entry->region = region;
			   __entry->stamp = stamp;
			   __entry->reads = reads;
			   __entry->writes = writes;),
	    TP_printk("region=%llu stamp=%llu reads=%u writes=%u",
		      __entry->region, __entry->stamp, __entry->reads,
		      __entry->writes));

TRACE_EVENT(txmem_abort,
	    TP_PROTO(u64 region, const char *cause, u32 count),
	    TP_ARGS(region, cause, count),
	    TP_STRUCT__entry(__field(u64, region)
			     __array(char, cause, 12)
			     __field(u32, count)),
	    TP_fast_assign(__entry->region = region;
			   strscpy_pad(__entry->cause, cause, 12);
			   __entry->count = count;),
	    TP_printk("region=%llu cause=%s count=%u", __entry->region,
		      __entry->cause, __entry->count));

/* The caller has the holder busy, so its task does not change. */
DECLARE_EVENT_CLASS(txmem_holder,
		    TP_PROTO(u64 region, u64 holder, u32 kind,
			     const struct port_task *task),
		    TP_ARGS(region, holder, kind, task),
		    TP_STRUCT__entry(__field(u64, region)
				     __field(u64, holder)
				     __field(u32, kind)
				     __field(pid_t, tid)),
		    TP_fast_assign(__entry->region = region;
				   __entry->holder = holder;
				   __entry->kind = kind;
				   __entry->tid = pid_nr(task->pid);),
		    TP_printk("region=%llu holder=%llu kind=%u tid=%d",
			      __entry->region, __entry->holder, __entry->kind,
			      __entry->tid));

DEFINE_EVENT(txmem_holder, txmem_recover,
	     TP_PROTO(u64 region, u64 holder, u32 kind,
		      const struct port_task *task),
	     TP_ARGS(region, holder, kind, task));

DEFINE_EVENT(txmem_holder, txmem_revoke,
	     TP_PROTO(u64 region, u64 holder, u32 kind,
		      const struct port_task *task),
	     TP_ARGS(region, holder, kind, task));

#endif /* TXM_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH kmod/port
#undef TRACE_INCLUDE_FILE
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>

/* clang-format on */
