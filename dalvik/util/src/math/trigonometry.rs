//! The sine and the cosine of `StrictMath`.

use core::f64::consts::{FRAC_2_PI, FRAC_PI_2};

use super::strict::{from_high, high, polynomial};

const DIGIT_BITS: i32 = 24;
const DIGIT_MASK: u64 = (1 << DIGIT_BITS) - 1;

/// The digits of 2/π after the point.
const TWO_OVER_PI: [u32; 66] = [
    0xa2f983, 0x6e4e44, 0x1529fc, 0x2757d1, 0xf534dd, 0xc0db62, 0x95993c, 0x439041, 0xfe5163, 0xabdebb, 0xc561b7,
    0x246e3a, 0x424dd2, 0xe00649, 0x2eea09, 0xd1921c, 0xfe1deb, 0x1cb129, 0xa73ee8, 0x8235f5, 0x2ebb44, 0x84e99c,
    0x7026b4, 0x5f7e41, 0x3991d6, 0x398353, 0x39f49c, 0x845f8b, 0xbdf928, 0x3b1ff8, 0x97ffde, 0x05980f, 0xef2f11,
    0x8b5a0a, 0x6d1f6d, 0x367ecf, 0x27cb09, 0xb74f46, 0x3f669e, 0x5fea2d, 0x7527ba, 0xc7ebe5, 0xf17b3d, 0x0739f7,
    0x8a5292, 0xea6bfb, 0x5fb11f, 0x8d5d08, 0x560330, 0x46fc7b, 0x6babf0, 0xcfbc20, 0x9af436, 0x1da9e3, 0x91615e,
    0xe61b08, 0x659985, 0x5f14a0, 0x68408d, 0xffd880, 0x4d7327, 0x310606, 0x1556ca, 0x73a8c9, 0x60e27b, 0xc08c6b,
];

/// The bits of π/2 as a sum of terms of one digit each.
const HALF_PI_DIGITS: [u64; 5] =
    [0x3ff9_21fb_4000_0000, 0x3e74_442d_0000_0000, 0x3cf8_4698_8000_0000, 0x3b78_cc51_6000_0000, 0x39f0_1b83_8000_0000];

/// The bits of π/2 as a sum of terms of 33 bits, each with the rest that it leaves.
const HALF_PI_PARTS: [[u64; 2]; 3] = [
    [0x3ff9_21fb_5440_0000, 0x3dd0_b461_1a62_6331],
    [0x3dd0_b461_1a60_0000, 0x3ba3_198a_2e03_7073],
    [0x3ba3_198a_2e00_0000, 0x397b_839a_2520_49c1],
];

const SINE: [u64; 6] = [
    0xbfc5_5555_5555_5549,
    0x3f81_1111_1110_f8a6,
    0xbf2a_01a0_19c1_61d5,
    0x3ec7_1de3_57b1_fe7d,
    0xbe5a_e5e6_8a2b_9ceb,
    0x3de5_d93a_5acf_d57c,
];

const COSINE: [u64; 6] = [
    0x3fa5_5555_5555_554c,
    0xbf56_c16c_16c1_5177,
    0x3efa_01a0_19cb_1590,
    0xbe92_7e4f_809c_52ad,
    0x3e21_ee9e_bdb4_b1c4,
    0xbda8_fae9_be88_38d4,
];

/// The high words of π/4, and of the angle below which a series has only its first term.
const QUARTER_PI: u32 = 0x3fe9_21fb;
const TINY: u32 = 0x3e40_0000;

/// An angle, as a count of quarter turns and a rest that is the sum of a head and a far smaller tail.
type Reduced = (u32, f64, f64);

fn reduce(x: f64) -> Reduced {
    let (turns, head, tail) = if high(x) <= 0x4139_21fb { reduce_near(x.abs()) } else { reduce_far(x.abs()) };
    if x < 0.0 { (turns.wrapping_neg(), -head, -tail) } else { (turns, head, tail) }
}

/// Cody and Waite's method: subtracts π/2 part by part, for as long as the leading bits cancel.
fn reduce_near(x: f64) -> Reduced {
    let [first, second, third] = HALF_PI_PARTS.map(|part| part.map(f64::from_bits));
    let is_one_turn = high(x) < 0x4002_d97c;
    let turns = if is_one_turn { 1 } else { (x * FRAC_2_PI + 0.5) as u32 };
    let n = f64::from(turns);
    let (mut rest, mut correction) = (x - n * first[0], n * first[1]);
    if is_one_turn && high(x) == high(FRAC_PI_2) {
        (rest, correction) = (rest - second[0], second[1]);
    } else if turns >= 32 || high(x) == high(n * FRAC_PI_2) {
        for ([part, beyond], tolerated_bits) in [(second, 16), (third, 49)] {
            if (high(x) >> 20).saturating_sub(high(rest - correction) >> 20) <= tolerated_bits {
                break;
            }
            let before = rest;
            rest -= n * part;
            correction = n * beyond - ((before - rest) - n * part);
        }
    }
    let head = rest - correction;
    (turns, head, (rest - head) - correction)
}

/// Payne and Hanek's method: multiplies by only those digits of 2/π that bear on the fraction of a quarter turn.
fn reduce_far(x: f64) -> Reduced {
    let exponent = (high(x) >> 20) as i32 - 1023 - (DIGIT_BITS - 1);
    let mantissa = u128::from(x.to_bits() & ((1 << 52) - 1) | 1 << 52) << (3 * DIGIT_BITS - 53);
    let factors = [2, 1, 0].map(|place| (mantissa >> (place * DIGIT_BITS)) as u64 & DIGIT_MASK);
    let skipped = (exponent - 3).max(0) / DIGIT_BITS;
    // `digits[2]` has this weight, as a power of two. Those before it are for carries.
    let weight = exponent - DIGIT_BITS * (skipped + 1);
    let weight_of = |index: usize| weight + DIGIT_BITS * (2 - index as i32);
    let fraction_mask = |index| (1 << (-weight_of(index)).clamp(0, DIGIT_BITS)) - 1;

    let mut last = 6;
    let (turns, is_negative, digits) = loop {
        let (mut digits, mut carry) = ([0; 20], 0);
        for index in (0..=last).rev() {
            if index >= 2 {
                let table = TWO_OVER_PI[..=skipped as usize + index - 2].iter().rev();
                carry += factors.iter().zip(table).map(|(factor, &digit)| factor * u64::from(digit)).sum::<u64>();
            }
            (digits[index], carry) = (carry & DIGIT_MASK, carry >> DIGIT_BITS);
        }
        let top = digits[..4].iter().fold(0, |top, &digit| top << DIGIT_BITS | u128::from(digit));
        let half_turns = (top >> (-weight_of(3) - 1)) as u32 % 16;
        // From one half on, the nearest quarter turn is the next, and the fraction is negative.
        let is_negative = half_turns % 2 == 1;
        let mut borrow = 1;
        for index in (0..=last).rev() {
            if is_negative {
                borrow += !digits[index] & DIGIT_MASK;
                (digits[index], borrow) = (borrow & DIGIT_MASK, borrow >> DIGIT_BITS);
            }
            digits[index] &= fraction_mask(index);
        }
        // Four digits must follow the first that is not 0.
        let first = digits.iter().position(|&digit| digit != 0).unwrap_or(last);
        if first + 4 <= last {
            break (half_turns.div_ceil(2), is_negative, digits);
        }
        last = first + 4;
    };

    let first = digits.iter().position(|&digit| digit != 0).unwrap_or(0);
    let last = digits.iter().rposition(|&digit| digit != 0).filter(|_| first > 2).unwrap_or(last);
    let term = |index: usize| -> f64 {
        let fraction = (first..=index).rev().map(|at| libm::scalbn(digits[at] as f64, weight_of(at)));
        HALF_PI_DIGITS.iter().zip(fraction).map(|(&pi, digit)| f64::from_bits(pi) * digit).sum()
    };
    let head: f64 = (first..=last).rev().map(term).sum();
    let tail = (first + 1..=last).map(term).fold(term(first) - head, |tail, term| tail + term);
    if is_negative { (turns, -head, -tail) } else { (turns, head, tail) }
}

fn sine_series(x: f64, tail: Option<f64>) -> f64 {
    if high(x) < TINY {
        return x;
    }
    let (square, first) = (x * x, f64::from_bits(SINE[0]));
    let (cube, rest) = (square * x, polynomial(square, &SINE[1..]));
    match tail {
        None => x + cube * (first + square * rest),
        Some(tail) => x - ((square * (0.5 * tail - cube * rest) - tail) - cube * first),
    }
}

fn cosine_series(x: f64, tail: f64) -> f64 {
    // Part of x²/2 is taken from 1 exactly, so that less is lost to rounding.
    let exact = match high(x) {
        ..TINY => return 1.0,
        TINY..0x3fd3_3333 => 0.0,
        word @ 0x3fd3_3333..=0x3fe9_0000 => from_high(word - (2 << 20)),
        _ => 0.28125,
    };
    let square = x * x;
    let rest = square * polynomial(square, &COSINE);
    (1.0 - exact) - ((0.5 * square - exact) - (square * rest - x * tail))
}

/// The sine of an angle beyond π/4 that is turned on by some quarters.
fn turned_sine(x: f64, quarters: u32) -> f64 {
    if !x.is_finite() {
        return f64::NAN;
    }
    let (turns, head, tail) = reduce(x);
    let turns = turns.wrapping_add(quarters);
    let value = if turns % 2 == 0 { sine_series(head, Some(tail)) } else { cosine_series(head, tail) };
    if turns % 4 < 2 { value } else { -value }
}

pub fn sin(x: f64) -> f64 {
    if high(x) <= QUARTER_PI { sine_series(x, None) } else { turned_sine(x, 0) }
}

pub fn cos(x: f64) -> f64 {
    if high(x) <= QUARTER_PI { cosine_series(x, 0.0) } else { turned_sine(x, 1) }
}
