# SPDX-License-Identifier: GPL-2.0 OR MIT

obj-m := txmem.o

txmem-y := $(addprefix kmod/,main.o account.o allowed.o batch.o buffer.o cgroup.o \
	   commit.o dev.o file.o fs.o grow.o ioctl.o region.o snapshot_file.o \
	   stamp.o trim.o watch_file.o)
txmem-y += $(addprefix kmod/port/,area.o task.o trace.o worker.o)
txmem-y += $(addprefix core/,commit.o core.o history.o holder.o interval.o \
	   lane.o priority.o snapshot.o trim.o wait.o watch.o)
txmem-y += $(addprefix core/engines/,deferred.o lp.o mv_dap.o of_rw.o of_weak.o \
	   owned.o sva.o sva_early.o tickets.o tl2.o tl2_rcad.o)

ccflags-y := -I$(src) -I$(src)/uapi -DTXM_PORT='"kmod/port/kernel_port.h"'
