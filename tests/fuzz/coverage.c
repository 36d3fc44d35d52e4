/* Counts the basic blocks that the kernels have reached, for -fsanitize-coverage=trace-pc.
   The addresses are kept whole, so the count does not depend on where the kernels were loaded. */

#include <stdint.h>

#define SLOT_BITS 20

static uintptr_t reached[1 << SLOT_BITS];
long blocks_reached;

void __sanitizer_cov_trace_pc(void) {
    uintptr_t address = (uintptr_t)__builtin_return_address(0);
    uintptr_t slot = address * 0x9E3779B97F4A7C15u >> (64 - SLOT_BITS);
    while (reached[slot] != address) {
        if (!reached[slot]) {
            reached[slot] = address;
            blocks_reached++;
            return;
        }
        slot = (slot + 1) % (1 << SLOT_BITS);
    }
}
