# A commit sets L and then checks its reads against L, with no second fence, as
# in lines 56 and 59 of Kuznetsov and Ravi.
# file: core/engines/lp.c
# engine: lp
# scenario: rx wy | ry wx
# bounds: 2 1 0
# expect: opacity does not hold
/^static int validate/,/^}/s/i < req->nr_reads/false/
/^static int apply/,/^}/ {
	s/if \(marked == req->nr_writes\)/bool valid = true; \
	for (u32 i = 0; i < req->nr_reads; i++) { \
		u64 word = port_load(txm_version_of(core, req->reads[i].stripe)); \
		for (u32 j = 0; j < marked; j++) \
			if (req->writes[j].stripe == req->reads[i].stripe) \
				word = req->saved[j]; \
		valid \&= word == req->versions[i]; \
	} \
	if (valid)/
	s/-EINVAL/-EAGAIN/
}
