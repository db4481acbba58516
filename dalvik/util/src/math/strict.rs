//! The functions of `StrictMath` whose last bit `libm` gives otherwise.
//!
//! Java defines them as the results of fdlibm 5.3's methods, so each rounding counts: no expression here may be
//! reordered or fused. Constants are written as their bits, and a "high word" is a number's upper 32 without the sign.

use core::f64::consts::{FRAC_PI_2, LOG10_E, PI};

use libm::{exp, expm1, sqrt};

const ONE: u32 = 0x3ff0_0000;
const FRACTION: u32 = 0x000f_ffff;
const TWO_TO_54: f64 = (1u64 << 54) as f64;
const LN_2_HEAD: f64 = f64::from_bits(0x3fe6_2e42_fee0_0000);
const LN_2_TAIL: f64 = f64::from_bits(0x3dea_39ef_3579_3c76);

const LOGARITHM: [u64; 7] = [
    0x3fe5_5555_5555_5593,
    0x3fd9_9999_9997_fa04,
    0x3fd2_4924_9422_9359,
    0x3fcc_71c5_1d8e_78af,
    0x3fc7_4664_96cb_03de,
    0x3fc3_9a09_d078_c69f,
    0x3fc2_f112_df3e_5244,
];

pub fn high(x: f64) -> u32 {
    (x.abs().to_bits() >> 32) as u32
}

pub fn from_high(word: u32) -> f64 {
    f64::from_bits(u64::from(word) << 32)
}

fn with_high(x: f64, word: u32) -> f64 {
    f64::from_bits(u64::from(word) << 32 | x.to_bits() & 0xffff_ffff)
}

/// By Horner's rule. The constant term comes first.
pub fn polynomial(x: f64, coefficients: &[u64]) -> f64 {
    coefficients.iter().rev().map(|&bits| f64::from_bits(bits)).reduce(|sum, next| next + x * sum).unwrap_or(0.0)
}

/// A positive number's power of two, and a normal number with its mantissa.
fn normalise(x: f64) -> (i32, f64) {
    let (bias, x) = if x.is_normal() { (1023, x) } else { (1023 + 54, x * TWO_TO_54) };
    ((high(x) >> 20) as i32 - bias, x)
}

pub fn log(x: f64) -> f64 {
    if x <= 0.0 || !x.is_finite() {
        return libm::log(x);
    }
    // x = 2^k (1 + f), with 1 + f between √½ and √2.
    let (power, x) = normalise(x);
    let fraction = high(x) & FRACTION;
    let halved = u32::from(fraction >= 0x6_a09c);
    let (k, f) = (f64::from(power + halved as i32), with_high(x, fraction | (ONE - (halved << 20))) - 1.0);
    let error = if (fraction + 2) & FRACTION < 3 {
        f * f * (0.5 - (1.0 / 3.0) * f)
    } else {
        let s = f / (2.0 + f);
        let (square, [c1, c2, c3, c4, c5, c6, c7]) = (s * s, LOGARITHM);
        let fourth = square * square;
        let series = square * polynomial(fourth, &[c1, c3, c5, c7]) + fourth * polynomial(fourth, &[c2, c4, c6]);
        if (0x6_147a..=0x6_b851).contains(&fraction) {
            let half_square = 0.5 * f * f;
            return k * LN_2_HEAD - ((half_square - (s * (half_square + series) + k * LN_2_TAIL)) - f);
        }
        s * (f - series)
    };
    k * LN_2_HEAD - ((error - k * LN_2_TAIL) - f)
}

pub fn log10(x: f64) -> f64 {
    const LOG_2_HEAD: f64 = f64::from_bits(0x3fd3_4413_509f_6000);
    const LOG_2_TAIL: f64 = f64::from_bits(0x3d59_fef3_11f1_2b36);
    if x <= 0.0 || !x.is_finite() {
        return libm::log(x);
    }
    let (power, x) = normalise(x);
    let halved = u32::from(power < 0);
    let (k, mantissa) = (f64::from(power + halved as i32), with_high(x, high(x) & FRACTION | (ONE - (halved << 20))));
    (k * LOG_2_TAIL + LOG10_E * log(mantissa)) + k * LOG_2_HEAD
}

pub fn log1p(x: f64) -> f64 {
    if x <= -1.0 || !x.is_finite() || high(x) < 0x3c90_0000 {
        return libm::log1p(x);
    }
    if high(x) < 0x3e20_0000 {
        return x - x * x * 0.5;
    }
    // 1 + x = 2^k (1 + f), and `lost` makes up for the rounding of that sum.
    let (mut k, mut f, mut lost, mut f_is_tiny) = (0.0, x, 0.0, false);
    if high(x) >= if x > 0.0 { 0x3fda_827a } else { 0x3fd2_bec4 } {
        let sum = if high(x) < 0x4340_0000 { 1.0 + x } else { x };
        let (power, _) = normalise(sum);
        if high(x) < 0x4340_0000 {
            lost = if power > 0 { 1.0 - (sum - x) } else { x - (sum - 1.0) } / sum;
        }
        let fraction = high(sum) & FRACTION;
        let halved = u32::from(fraction >= 0x6_a09e);
        (k, f) = (f64::from(power + halved as i32), with_high(sum, fraction | (ONE - (halved << 20))) - 1.0);
        f_is_tiny = fraction == 0 || fraction > FRACTION - 3;
    }
    let (half_square, tail) = (0.5 * f * f, if k == 0.0 { 0.0 } else { k * LN_2_TAIL + lost });
    if f_is_tiny {
        return k * LN_2_HEAD - ((half_square * (1.0 - (2.0 / 3.0) * f) - tail) - f);
    }
    let s = f / (2.0 + f);
    let series = s * s * polynomial(s * s, &LOGARITHM);
    k * LN_2_HEAD - ((half_square - (s * (half_square + series) + tail)) - f)
}

pub fn cbrt(x: f64) -> f64 {
    if x == 0.0 || !x.is_finite() {
        return x;
    }
    // A third of the exponent gives 5 bits, a rational function 23, and a step of Newton's the rest.
    let a = x.abs();
    let root = from_high(if a.is_normal() { high(a) / 3 + 715_094_163 } else { high(a * TWO_TO_54) / 3 + 696_219_795 });
    let s = 19.0 / 35.0 + root * root / a * root;
    let root = root * (5.0 / 14.0 + (45.0 / 28.0) / (s + 99.0 / 70.0 + (-864.0 / 1225.0) / s));
    let root = from_high(high(root) + 1);
    let quotient = a / (root * root);
    (root + root * ((quotient - root) / (root + root + quotient))).copysign(x)
}

/// e^a / 2, which is both hyperbolic functions from 22 on. It does not overflow before the result does.
fn half_exp(a: f64) -> f64 {
    if high(a) < 0x4086_2e42 { 0.5 * exp(a) } else { 0.5 * exp(0.5 * a) * exp(0.5 * a) }
}

pub fn sinh(x: f64) -> f64 {
    let a = x.abs();
    let grown = expm1(a);
    let value = match high(a) {
        ..0x3e30_0000 => a,
        0x3e30_0000..ONE => 0.5 * (2.0 * grown - grown * grown / (grown + 1.0)),
        _ if a < 22.0 => 0.5 * (grown + grown / (grown + 1.0)),
        _ => half_exp(a),
    };
    value.copysign(x)
}

pub fn cosh(x: f64) -> f64 {
    let a = x.abs();
    if high(a) < 0x3fd6_2e43 {
        let grown = expm1(a);
        1.0 + grown * grown / (2.0 * (1.0 + grown))
    } else if a < 22.0 {
        0.5 * exp(a) + 0.5 / exp(a)
    } else {
        half_exp(a)
    }
}

pub fn tanh(x: f64) -> f64 {
    let a = x.abs();
    let value = match high(a) {
        ..0x3c80_0000 => a,
        0x3c80_0000..ONE => -expm1(-2.0 * a) / (expm1(-2.0 * a) + 2.0),
        _ => 1.0 - 2.0 / (expm1(2.0 * a) + 2.0),
    };
    value.copysign(x)
}

pub fn atan2(y: f64, x: f64) -> f64 {
    const PI_TAIL: f64 = f64::from_bits(0x3ca1_a626_3314_5c07);
    let is_steep = (high(y) as i32 - high(x) as i32) >> 20 > 60;
    if x < 0.0 && y.is_finite() && is_steep { (PI - (FRAC_PI_2 - PI_TAIL)).copysign(y) } else { libm::atan2(y, x) }
}

/// Unlike C, Java leaves 1 to an infinite or unknown power undefined. `Math` has the same rule.
pub fn pow(x: f64, y: f64) -> f64 {
    if x.abs() == 1.0 && !y.is_finite() { f64::NAN } else { libm::pow(x, y) }
}

pub fn hypot(x: f64, y: f64) -> f64 {
    if !x.is_finite() || !y.is_finite() {
        return libm::hypot(x, y);
    }
    let (a, b) = (x.abs().max(y.abs()), x.abs().min(y.abs()));
    if b == 0.0 || high(a) - high(b) > 60 << 20 {
        return a + b;
    }
    // Scaling keeps the squares within range.
    let power = match (high(a), high(b)) {
        (0x5f30_0001.., _) => 600,
        (_, ..=FRACTION) => -1022,
        (_, ..0x20b0_0000) => -600,
        _ => 0,
    };
    let (a, b) = (libm::scalbn(a, -power), libm::scalbn(b, -power));
    // A number's high word has an exact square, so each is split there.
    let (a_head, b_head, difference) = (from_high(high(a)), from_high(high(b)), a - b);
    let sum = if difference > b {
        a_head * a_head + (b * b + (a - a_head) * (a + a_head))
    } else {
        2.0 * a_head * b_head + (difference * difference + (2.0 * a_head * (b - b_head) + 2.0 * (a - a_head) * b))
    };
    libm::scalbn(sqrt(sum), power)
}
