/* SPDX-License-Identifier: MIT */
/*
 * Typed access to any scalar in a region. Include <txmem.h>, not this file.
 *
 *	double price = TXM_GET(tx, &item->price);
 *
 *	TXM_SET(tx, &item->stock, TXM_GET(tx, &item->stock) - 1);
 *
 * TXM_GET() has the field's type. It is inline, and fails as txm_load() does: by
 * leaving the body. TXM_SET() converts the value as an assignment would, writes only
 * the field's bytes, and returns 0 or an error. Each evaluates its arguments once,
 * and neither compiles for a struct or an array. The rest of this file is private.
 */
#ifndef TXMEM_TYPED_H
#define TXMEM_TYPED_H

static inline void *txm_get_scalar_v1(struct txm_tx *tx, const void *from,
				      void *to, size_t size)
{
	uintptr_t skip = (uintptr_t)from % 8, first = (uintptr_t)from - skip;
	uint64_t word = txm_load(tx, (const uint64_t *)first);
	size_t i;

	if (__builtin_expect(size <= 8 && skip <= 8 - size, 1)) {
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
		word >>= 8 * skip;
#else
		word <<= 8 * skip;
#endif
		return __builtin_memcpy(to, &word, size < 8 ? size : 8);
	}
	for (i = 0; i < size; i++, skip++) {
		if (i && !(skip % 8))
			word = txm_load(tx, (const uint64_t *)(first + skip));
		((unsigned char *)to)[i] = ((unsigned char *)&word)[skip % 8];
	}
	return to;
}

#ifdef __cplusplus
extern "C++" {
template <typename T> struct txm_scalar_v1 {
	typedef T type;
	enum {
		only_scalars = sizeof(static_cast<bool>(T()))
	};
};

template <typename T>
static inline typename txm_scalar_v1<T>::type txm_get_v1(struct txm_tx *tx,
							 const T *field)
{
	T value;

	txm_get_scalar_v1(tx, field, &value, sizeof(value));
	return value;
}

template <typename T>
static inline int txm_set_v1(struct txm_tx *tx, const T *field,
			     typename txm_scalar_v1<T>::type value)
{
	return txm_write(tx, field, &value, sizeof(value));
}
}

#define TXM_GET(tx, field) txm_get_v1(tx, field)
#define TXM_SET(tx, field, value) txm_set_v1(tx, field, value)
#else
/* The cast drops const, and compiles only for a scalar. */
#define TXM_SCALAR(field) __typeof__((__typeof__(*(field)))0)

#define TXM_GET(tx, field)                                            \
	((TXM_SCALAR(field))(*(TXM_SCALAR(field) *)txm_get_scalar_v1( \
		tx, field, &(TXM_SCALAR(field)){ 0 }, sizeof(*(field)))))
#define TXM_SET(tx, field, value) \
	txm_write(tx, field, &(TXM_SCALAR(field)){ (value) }, sizeof(*(field)))
#endif

#endif /* TXMEM_TYPED_H */
