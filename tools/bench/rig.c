// SPDX-License-Identifier: MIT
/*
 * The machine: which CPUs a worker runs on, and a label that says where figures
 * come from, so that nobody takes emulation for hardware.
 */
#include <err.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>

#include "bench.h"

static cpu_set_t cpus; /* that the program was started on */

__attribute__((__constructor__)) static void list_cpus(void)
{
	if (sched_getaffinity(0, sizeof(cpus), &cpus))
		err(EXIT_FAILURE, "cannot list the CPUs");
}

unsigned bench_nr_cpus(void)
{
	return CPU_COUNT(&cpus);
}

void bench_pin(unsigned index)
{
	unsigned skip = index % bench_nr_cpus(), cpu = 0;
	cpu_set_t one;

	while (!CPU_ISSET(cpu, &cpus) || skip--)
		cpu++;
	CPU_ZERO(&one);
	CPU_SET(cpu, &one);
	if (sched_setaffinity(0, sizeof(one), &one))
		err(EXIT_FAILURE, "cannot move to CPU %u", cpu);
}

void bench_unpin(void)
{
	sched_setaffinity(0, sizeof(cpus), &cpus);
}

static const char emulated[] = "EMULATED guest (QEMU TCG)";

#if defined(__x86_64__) || defined(__i386__)
#include <cpuid.h>

#define CPUID_FEATURES 1
#define CPUID_FEATURE_HYPERVISOR (1u << 31)
#define CPUID_HYPERVISOR_NAME 0x40000000

static const char *machine_kind(void)
{
	unsigned eax, ebx, ecx, edx, name[3];

	__cpuid(CPUID_FEATURES, eax, ebx, ecx, edx);
	if (!(ecx & CPUID_FEATURE_HYPERVISOR))
		return "hardware";
	__cpuid(CPUID_HYPERVISOR_NAME, eax, name[0], name[1], name[2]);
	if (!memcmp(name, "TCGTCGTCGTCG", sizeof(name)))
		return emulated;
	return "virtual machine";
}
#else
static const char *machine_kind(void)
{
	return "not known whether emulated";
}
#endif

bool bench_emulated(void)
{
	return machine_kind() == emulated;
}

const char *bench_rig(const struct bench_config *config)
{
	struct utsname system = { 0 };
	static char *label;

	if (label)
		return label;
	uname(&system);
	label = bench_format("%s, %s, %u CPUs, Linux %s %s",
			     config->direct ? "direct regions" :
			     config->local  ? "in-process (TXM_LOCAL)" :
					      "through the module",
			     machine_kind(), bench_nr_cpus(), system.release,
			     system.machine);
	return label;
}
