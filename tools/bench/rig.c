// SPDX-License-Identifier: MIT
/* Says where figures come from, so that nobody takes emulation for hardware. */
#include <sched.h>
#include <string.h>
#include <sys/utsname.h>

#include "bench.h"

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
	cpu_set_t cpus;

	if (label)
		return label;
	uname(&system);
	CPU_ZERO(&cpus);
	sched_getaffinity(0, sizeof(cpus), &cpus);
	label = bench_format("%s, %s, %d CPUs, Linux %s %s",
			     config->direct ? "direct regions" :
			     config->local  ? "in-process (TXM_LOCAL)" :
					      "through the module",
			     machine_kind(), CPU_COUNT(&cpus), system.release,
			     system.machine);
	return label;
}
