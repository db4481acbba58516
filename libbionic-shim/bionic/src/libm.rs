//! Where `libm.so` differs from musl: the numbers of the classes and of the rounding modes.

use core::arch::global_asm;

/// How far up the control register, and so musl's constants, the rounding mode is.
const ROUNDING_SHIFT: u32 = 22;

/// The control and status registers.
type Environment = [u32; 2];

mod musl {
    unsafe extern "C" {
        pub safe fn fegetround() -> i32;
        pub safe fn fesetround(mode: i32) -> i32;
    }
}

static DEFAULT_ENVIRONMENT: Environment = [0; 2];
aliases!("__fe_dfl_env" = DEFAULT_ENVIRONMENT);
renamed!(gamma = lgamma gamma_r = lgamma_r gammaf = lgammaf gammaf_r = lgammaf_r);

/// Exports functions that call one of musl's `__fpclassify`, and return the byte of a table that its result chooses.
/// They are assembly because stable Rust cannot take a `long double`.
macro_rules! by_class {
    ($table:expr; $($double:ident $float:ident $long:ident),+) => {$(
        by_class!(@ $table, $double __fpclassify, $float __fpclassifyf, $long __fpclassifyl);
    )+};
    (@ $table:expr, $($name:ident $musl:ident),+) => {$(
        global_asm!(
            code!(
                stringify!($name),
                concat!("stp x29, x30, [sp, #-16]!; bl ", stringify!($musl), "; ldp x29, x30, [sp], #16"),
                "ldr x1, 1f; lsl w0, w0, #3; lsr x0, x1, x0; and w0, w0, #0xff; ret",
                "1: .quad {table}",
            ),
            table = const u64::from_le_bytes($table),
        );
    )+};
}

// musl's classes are, in order: NaN, infinite, zero, subnormal and normal.
by_class!([2, 1, 16, 8, 4, 0, 0, 0]; __fpclassify __fpclassifyf __fpclassifyl);
by_class!(@ [2, 1, 16, 8, 4, 0, 0, 0], __fpclassifyd __fpclassify);
by_class!([1, 0, 0, 0, 0, 0, 0, 0]; isnan isnanf isnanl, __isnan __isnanf __isnanl);
by_class!([0, 1, 0, 0, 0, 0, 0, 0]; isinf isinff isinfl, __isinf __isinff __isinfl);
by_class!([0, 0, 1, 1, 1, 0, 0, 0]; isfinite isfinitef isfinitel, __isfinite __isfinitef __isfinitel);
by_class!([0, 0, 0, 0, 1, 0, 0, 0]; isnormal isnormalf isnormall, __isnormal __isnormalf __isnormall);

/// musl's `ilogb` gives `INT_MIN` for both zero and NaN, and Bionic's `-INT_MAX` and `INT_MAX`.
macro_rules! exponent {
    ($($name:ident $classify:ident),+) => {
        global_asm!($(code!(
            stringify!($name),
            "stp x19, x30, [sp, #-32]!; str q0, [sp, #16]",
            concat!("bl ", stringify!($classify), "; mov w19, w0; ldr q0, [sp, #16]; bl ", stringify!($name)),
            "cmp w19, #2; cinc w0, w0, eq; cmp w19, #0; cinv w0, w0, eq",
            "ldp x19, x30, [sp], #32; ret",
        )),+);
    };
}

exponent!(ilogb __fpclassify, ilogbf __fpclassifyf, ilogbl __fpclassifyl);

exports! {
    fn fegetround() -> i32 {
        musl::fegetround() >> ROUNDING_SHIFT
    }

    fn fesetround(mode: i32) -> i32 {
        if (0..4).contains(&mode) { musl::fesetround(mode << ROUNDING_SHIFT) } else { -1 }
    }
}
