// SPDX-License-Identifier: GPL-2.0
/* The module's "engines" parameter. */
#include "selftests/common/knobs.h"
#include "selftests/common/test.h"

#define ENGINES PARAMETER("engines")

static int try_engine(const char *name, const char *engine)
{
	const struct txm_options options = { .engine = engine };
	struct txm_region *region;
	int err = txm_open(name, TXM_CREATE, &options, &region);

	txm_close(region);
	return err;
}

static const char *listed(void)
{
	static char text[256];
	FILE *file = fopen(ENGINES, "r");

	REQUIRE(file && fgets(text, sizeof(text), file));
	fclose(file);
	return text;
}

TEST(only_listed_engines_make_regions)
{
	EXPECT_EQ(0, try_engine("allowed_test", "sva"));
	EXPECT_EQ(0, knob_set(ENGINES, "tl2-extend, lp,lp\n"));
	EXPECT_STREQ("tl2-extend,lp\n", listed());
	EXPECT_EQ(0, try_engine(NULL, NULL));
	EXPECT_EQ(0, try_engine(NULL, "lp"));
	EXPECT_EQ(-EPROTONOSUPPORT, try_engine(NULL, "tl2"));
	EXPECT_EQ(-EPROTONOSUPPORT, try_engine("allowed_test.new", "sva"));
	EXPECT_TRUE(!!strstr(txm_last_error(), ENGINES));
	EXPECT_EQ(-ENOENT, txm_unlink("allowed_test.new"));
	/* It is there already. */
	EXPECT_EQ(0, try_engine("allowed_test", NULL));
	EXPECT_EQ(0, txm_unlink("allowed_test"));

	/* The default gets no favour, and no other stands in for it. */
	EXPECT_EQ(0, knob_set(ENGINES, "tl2"));
	EXPECT_EQ(-EPROTONOSUPPORT, try_engine(NULL, NULL));
	EXPECT_EQ(0, knob_set(ENGINES, "\n"));
	for (unsigned int i = 0; txm_engine_name(i); i++)
		EXPECT_EQ(0, try_engine(NULL, txm_engine_name(i)));
}

TEST(a_bad_list_changes_nothing)
{
	EXPECT_EQ(0, knob_set(ENGINES, "lp"));
	EXPECT_EQ(-EINVAL, knob_set(ENGINES, "tl2,tl3"));
	EXPECT_EQ(-EINVAL, knob_set(ENGINES, "tl2-extend-and-then-some"));
	EXPECT_STREQ("lp\n", listed());
	EXPECT_EQ(0, knob_set(ENGINES, "\n"));
}

TEST_HARNESS_MAIN
