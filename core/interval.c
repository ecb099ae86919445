// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The kernel has an interval tree, but the core's other homes do not. */
#include "watch.h"

/* An AVL tree this high has more than 2^38 nodes, or 10 TiB of them. */
#define MAX_HEIGHT 56

/* The links that lead from the root down to an interval. */
struct descent {
	struct txm_interval **links[MAX_HEIGHT];
	unsigned int length;
};

static u32 height_of(const struct txm_interval *node)
{
	return node ? node->height : 0;
}

static void measure(struct txm_interval *node)
{
	int side;

	node->reach = node->last;
	node->height = 1;
	for (side = 0; side < 2; side++) {
		const struct txm_interval *child = node->child[side];

		if (child && child->reach > node->reach)
			node->reach = child->reach;
		if (child && child->height >= node->height)
			node->height = child->height + 1;
	}
}

/* Lifts the child on @side of the interval at @link into its place. */
static void rotate(struct txm_interval **link, int side)
{
	struct txm_interval *top = *link, *child = top->child[side];

	top->child[side] = child->child[!side];
	child->child[!side] = top;
	measure(top);
	measure(child);
	*link = child;
}

static void rebalance(struct descent *path)
{
	while (path->length) {
		struct txm_interval **link = path->links[--path->length];
		struct txm_interval *top = *link, *high;
		int side = height_of(top->child[1]) > height_of(top->child[0]);

		high = top->child[side];
		if (height_of(high) < height_of(top->child[!side]) + 2) {
			measure(top);
			continue;
		}
		if (height_of(high->child[!side]) >
		    height_of(high->child[side]))
			rotate(&top->child[side], !side);
		rotate(link, side);
	}
}

static bool is_after(const struct txm_interval *a, const struct txm_interval *b)
{
	if (a->first != b->first)
		return a->first > b->first;
	return a->watch->serial > b->watch->serial;
}

/* Returns the link at which @interval is, or belongs. @path stops short of it. */
static struct txm_interval **descend(struct txm_interval **link,
				     const struct txm_interval *node,
				     struct descent *path)
{
	path->length = 0;
	while (*link && *link != node) {
		path->links[path->length++] = link;
		link = &(*link)->child[is_after(node, *link)];
	}
	return link;
}

void txm_interval_insert(struct txm_interval **root, struct txm_interval *node)
{
	struct descent path;

	node->child[0] = NULL;
	node->child[1] = NULL;
	measure(node);
	*descend(root, node, &path) = node;
	rebalance(&path);
}

/* Puts the interval that follows the one at @link in its place. */
static void promote_next(struct txm_interval **link, struct descent *path)
{
	struct txm_interval *node = *link, **from = &node->child[1], *next;
	unsigned int below = path->length + 1;

	path->links[path->length++] = link;
	for (; (*from)->child[0]; from = &(*from)->child[0])
		path->links[path->length++] = from;
	next = *from;
	*from = next->child[1];
	next->child[0] = node->child[0];
	next->child[1] = node->child[1];
	*link = next;
	if (below < path->length)
		path->links[below] = &next->child[1];
}

void txm_interval_remove(struct txm_interval **root, struct txm_interval *node)
{
	struct descent path;
	struct txm_interval **link = descend(root, node, &path);

	if (node->child[1])
		promote_next(link, &path);
	else
		*link = node->child[0];
	node->height = 0;
	rebalance(&path);
}

struct txm_interval *txm_interval_find(struct txm_interval *root, u32 first,
				       u32 last)
{
	while (root && root->reach >= first) {
		/* If an interval there reaches far enough but starts too late, all do. */
		if (root->child[0] && root->child[0]->reach >= first)
			root = root->child[0];
		else if (root->last < first)
			root = root->child[1];
		else
			return root->first <= last ? root : NULL;
	}
	return NULL;
}
