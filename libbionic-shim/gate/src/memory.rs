//! Memory at addresses that a program gave. They may be unaligned, shared with another process, or not mapped.
//!
//! The gate has the program's own rights, so a wrong address can only fault or spoil the program's own data.

use core::arch::asm;

#[derive(Clone, Copy)]
pub struct Address(pub u64);

impl Address {
    #[inline(always)]
    pub fn plus(self, bytes: u64) -> Self {
        Self(self.0.wrapping_add(bytes))
    }

    #[inline(always)]
    pub fn load<const AT: usize>(self) -> u64 {
        let value;
        // SAFETY: it only reads.
        unsafe { asm!("ldur {}, [{}, #{}]", lateout(reg) value, in(reg) self.0, const AT, options(nostack, readonly)) };
        value
    }

    #[inline(always)]
    pub fn store<const AT: usize>(self, value: u64) {
        // SAFETY: the gate holds no reference to a program's memory.
        unsafe { asm!("stur {}, [{}, #{}]", in(reg) value, in(reg) self.0, const AT, options(nostack)) };
    }

    #[inline(always)]
    pub fn store_pair<const AT: usize>(self, first: u64, second: u64) {
        // SAFETY: as above.
        unsafe {
            asm!("stp {}, {}, [{}, #{}]", in(reg) first, in(reg) second, in(reg) self.0, const AT, options(nostack))
        };
    }

    #[inline(always)]
    pub fn copy_from(self, from: Self, bytes: u64) {
        // SAFETY: as above.
        unsafe {
            asm!(
                "b 3f",
                "2: ldp {a}, {b}, [{from}], #16",
                "stp {a}, {b}, [{to}], #16",
                "3: subs {left}, {left}, #16",
                "b.hs 2b",
                "tbz {left}, #3, 4f",
                "ldr {a}, [{from}], #8",
                "str {a}, [{to}], #8",
                "4: tbz {left}, #2, 5f",
                "ldr {a:w}, [{from}], #4",
                "str {a:w}, [{to}], #4",
                "5: tbz {left}, #1, 6f",
                "ldrh {a:w}, [{from}], #2",
                "strh {a:w}, [{to}], #2",
                "6: tbz {left}, #0, 7f",
                "ldrb {a:w}, [{from}]",
                "strb {a:w}, [{to}]",
                "7:",
                to = inout(reg) self.0 => _,
                from = inout(reg) from.0 => _,
                left = inout(reg) bytes => _,
                a = out(reg) _,
                b = out(reg) _,
                options(nostack),
            );
        }
    }
}
