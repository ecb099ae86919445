// SPDX-License-Identifier: MIT
#include "image.h"

#define PAGE TXMEM_SIZE_UNIT
#define STRIPE TXMEM_STRIPE_SIZE
#define STRIPES (PAGE / STRIPE)

_Static_assert(STRIPES == 64, "a page has one word of bits");

int txm_image_fit(struct txm_image **image, u64 size, bool versions)
{
	struct txm_image *old = *image, *new;
	u64 room = (size + PAGE - 1) / PAGE, words;

	if (old && room <= old->room && (old->versions || !versions))
		return 0;
	if (old) {
		room = room > old->room ? room + room / 4 : old->room;
		versions |= old->versions && !old->clock;
	}
	words = room * (versions ? 1 + STRIPES : 1);
	new = words < SIZE_MAX / 16 ? calloc(1, sizeof(*new) + 8 * words) :
				      NULL;
	if (!new)
		return -ENOMEM;
	if (old)
		memcpy(new, old, sizeof(*old) + 8 * old->room);
	new->room = room;
	new->versions = versions ? new->held + room : NULL;
	if (old && old->versions && versions)
		memcpy(new->versions, old->versions, 8 * STRIPES * old->room);
	free(old);
	*image = new;
	return 0;
}

u64 txm_image_bytes(const struct txm_image *image)
{
	u64 stripes = 0;

	for (u64 i = 0; i < image->room; i++)
		stripes += __builtin_popcountll(image->held[i]);
	return stripes * STRIPE;
}

int txm_image_apply(void *arg, u64 offset, const void *bytes, u64 size)
{
	struct txm_image **image = arg;
	int err = txm_image_fit(image, offset + size, false);

	for (u64 done = 0; !err && done < size; done += STRIPE) {
		u64 *held = &(*image)->held[(offset + done) / PAGE];
		u64 bit = 1ULL << (offset + done) % PAGE / STRIPE;

		if (bytes && !txm_stripe_is_zero((const u8 *)bytes + done))
			*held |= bit;
		else
			*held &= ~bit;
	}
	return err;
}
