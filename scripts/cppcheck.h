/* SPDX-License-Identifier: MIT */
/* Stands in for Python.h, which cppcheck is not shown. */
#define Py_RETURN_NONE return Py_None
#define Py_UNUSED(name) name

/* Stands in for kselftest_harness.h, which cppcheck cannot digest. */
#define TEST(name) void name(struct __test_metadata *_metadata)
#define TEST_SIGNAL(name, signal) TEST(name)
#define FIXTURE(name) struct name##_data
#define FIXTURE_DATA(name) struct name##_data
#define FIXTURE_VARIANT(name) struct name##_variant
#define FIXTURE_VARIANT_ADD(name, variant) FIXTURE_VARIANT(name) name##variant =
#define TEST_F(fixture, name)                                    \
	void fixture##_##name(struct __test_metadata *_metadata, \
			      FIXTURE(fixture) * self,           \
			      const FIXTURE_VARIANT(fixture) * variant)
#define TEST_F_SIGNAL(fixture, name, signal) TEST_F(fixture, name)
#define TEST_F_TIMEOUT(fixture, name, seconds) TEST_F(fixture, name)
#define FIXTURE_SETUP(name) TEST_F(name, setup)
#define FIXTURE_TEARDOWN(name) TEST_F(name, teardown)
#define FIXTURE_TEARDOWN_PARENT(name) TEST_F(name, teardown)
#define TEST_HARNESS_MAIN

/* A check may be followed by a statement, which runs if the check fails. */
#define EXPECT_TRUE(a) if (!(a))
#define EXPECT_FALSE(a) EXPECT_TRUE(!(a))
#define EXPECT_EQ(a, b) EXPECT_TRUE((a) == (b))
#define EXPECT_NE(a, b) EXPECT_TRUE((a) != (b))
#define EXPECT_LT(a, b) EXPECT_TRUE((a) < (b))
#define EXPECT_LE(a, b) EXPECT_TRUE((a) <= (b))
#define EXPECT_GT(a, b) EXPECT_TRUE((a) > (b))
#define EXPECT_GE(a, b) EXPECT_TRUE((a) >= (b))
#define EXPECT_STREQ(a, b) EXPECT_FALSE(strcmp(a, b))
#define EXPECT_STRNE(a, b) EXPECT_TRUE(strcmp(a, b))
#define ASSERT_TRUE(a)          \
	EXPECT_TRUE(a) abort(); \
	if (harness_failed())
#define ASSERT_FALSE(a) ASSERT_TRUE(!(a))
#define ASSERT_EQ(a, b) ASSERT_TRUE((a) == (b))
#define ASSERT_NE(a, b) ASSERT_TRUE((a) != (b))
#define ASSERT_LT(a, b) ASSERT_TRUE((a) < (b))
#define ASSERT_LE(a, b) ASSERT_TRUE((a) <= (b))
#define ASSERT_GT(a, b) ASSERT_TRUE((a) > (b))
#define ASSERT_GE(a, b) ASSERT_TRUE((a) >= (b))
#define ASSERT_STREQ(a, b) ASSERT_FALSE(strcmp(a, b))
#define ASSERT_STRNE(a, b) ASSERT_TRUE(strcmp(a, b))
#define TH_LOG(...) printf(__VA_ARGS__)
#define SKIP(statement, ...) statement
