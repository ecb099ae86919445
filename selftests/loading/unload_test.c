// SPDX-License-Identifier: GPL-2.0
/* A plugin that holds the static library can be unloaded. */
#include <dlfcn.h>
#include <limits.h>

#include "selftests/common/test.h"

/* Its thread exits after the plugin has gone. */
static void *use_and_unload(void *unused)
{
	void *plugin = dlopen("$ORIGIN/plugin.so", RTLD_NOW);
	int (*use)(void) = plugin ? dlsym(plugin, "use") : NULL;

	REQUIRE(use && !use() && !dlclose(plugin));
	REQUIRE(!dlopen("$ORIGIN/plugin.so", RTLD_NOW | RTLD_NOLOAD));
	return unused;
}

TEST(a_thread_outlives_the_plugin)
{
	pthread_t thread;

	ASSERT_EQ(0, pthread_create(&thread, NULL, use_and_unload, NULL));
	EXPECT_EQ(0, pthread_join(thread, NULL));
}

TEST(loading_it_often_uses_up_no_keys)
{
	pthread_key_t key;

	for (int i = 0; i < PTHREAD_KEYS_MAX; i++)
		use_and_unload(NULL);
	EXPECT_EQ(0, pthread_key_create(&key, NULL));
}

TEST_HARNESS_MAIN
