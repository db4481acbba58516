//! The natives of `java.math.BigInt`. They work on magnitudes: 32-bit words, lowest first, with no zero at the top.

mod prime;

use alloc::vec::Vec;

use num_bigint::{BigInt, BigUint};
use num_integer::Integer;
use quoll_vm::{Array, JavaString, Natives, Object, Result, Thread, errors, native, throw};
use smallvec::{SmallVec, smallvec};
use zerocopy::transmute_ref;

use crate::{unicode, work};

type Words = Array<i32>;

/// The words of a result. Most are short, and take no memory from the allocator.
type Digits = SmallVec<[u32; 32]>;

/// Java promises no number that is longer.
const MAX_BITS: u64 = i32::MAX as u64;

/// Up to so many words in the shorter factor, nothing is faster than long multiplication.
const SHORT_FACTOR: usize = 4;

pub static BIG_INT: Natives = Natives::new(
    "java/math/BigInt",
    &[
        native("add([I[I)", add),
        native("subtract", subtract),
        native("multiply", multiply),
        native("divide", divide),
        native("shift([II)", shift),
        native("parse", parse),
        native("toDecimal", to_decimal),
        native("fromBytes", from_bytes),
        native("power", power),
        native("gcd([I[I)", gcd),
        native("modPower", mod_power),
        native("modInverse([I[I)", mod_inverse),
        native("isProbablePrime", is_probable_prime),
    ],
);

fn words<'a>(array: Words) -> &'a [u32] {
    transmute_ref!(&*array.elements())
}

fn number(array: Words) -> BigUint {
    BigUint::from_slice(words(array))
}

fn bits(array: Words) -> u64 {
    words(array).last().map_or(0, |top| 32 * array.len() as u64 - u64::from(top.leading_zeros()))
}

fn check_length(thread: &Thread, bits: u64) -> Result<()> {
    if bits > MAX_BITS {
        Err(throw!(thread, errors::ARITHMETIC, "BigInteger would overflow supported range"))
    } else {
        Ok(())
    }
}

fn from_digits(thread: &Thread, digits: &[u32]) -> Result<Words> {
    let length = digits.iter().rposition(|&digit| digit != 0).map_or(0, |top| top + 1);
    Array::from_slice(thread, transmute_ref!(&digits[..length]))
}

fn from_number(thread: &Thread, number: &BigUint) -> Result<Words> {
    let array = Array::new(thread, number.iter_u32_digits().len())?;
    array.elements().iter_mut().zip(number.iter_u32_digits()).for_each(|(to, from)| *to = from as i32);
    Ok(array)
}

/// Adds `factor` times `addend` to `sum`, which has room for the carry.
fn add_multiple(sum: &mut [u32], addend: &[u32], factor: u32) {
    let (low, high) = sum.split_at_mut(addend.len());
    let mut carry = 0;
    for (digit, &other) in low.iter_mut().zip(addend) {
        carry += u64::from(*digit) + u64::from(other) * u64::from(factor);
        (*digit, carry) = (carry as u32, carry >> 32);
    }
    for digit in high {
        if carry == 0 {
            break;
        }
        carry += u64::from(*digit);
        (*digit, carry) = (carry as u32, carry >> 32);
    }
}

fn add(thread: &Thread, a: Words, b: Words) -> Result<Words> {
    let mut sum: Digits = smallvec![0; a.len().max(b.len()) + 1];
    sum[..a.len()].copy_from_slice(words(a));
    work(thread, sum.len(), || add_multiple(&mut sum, words(b), 1));
    from_digits(thread, &sum)
}

fn subtract(thread: &Thread, greater: Words, lesser: Words) -> Result<Words> {
    let (mut difference, mut borrow) = (Digits::from_slice(words(greater)), 0);
    work(thread, difference.len(), || {
        for (digit, &other) in difference.iter_mut().zip(words(lesser).iter().chain(core::iter::repeat(&0))) {
            borrow += i64::from(*digit) - i64::from(other);
            (*digit, borrow) = (borrow as u32, borrow >> 32);
        }
    });
    from_digits(thread, &difference)
}

fn multiply(thread: &Thread, a: Words, b: Words) -> Result<Words> {
    check_length(thread, bits(a) + bits(b))?;
    let (long, short) = if a.len() > b.len() { (a, b) } else { (b, a) };
    if short.len() > SHORT_FACTOR {
        return from_number(thread, &work(thread, a.len() * b.len(), || number(a) * number(b)));
    }
    let mut product: Digits = smallvec![0; a.len() + b.len()];
    work(thread, long.len(), || {
        words(short)
            .iter()
            .enumerate()
            .for_each(|(place, &factor)| add_multiple(&mut product[place..], words(long), factor));
    });
    from_digits(thread, &product)
}

fn divisor(thread: &Thread, array: Words) -> Result<BigUint> {
    Some(number(array)).filter(|number| *number != BigUint::ZERO).ok_or_else(|| thread.throw_division_by_zero())
}

fn divide(thread: &Thread, a: Words, b: Words, results: Array<Option<Object>>) -> Result<()> {
    let divisor = divisor(thread, b)?;
    let (quotient, remainder) = work(thread, a.len() * b.len(), || number(a).div_rem(&divisor));
    results.set(thread, 0, Some(from_number(thread, &quotient)?.into()))?;
    results.set(thread, 1, Some(from_number(thread, &remainder)?.into()))
}

fn shift(thread: &Thread, a: Words, left: i32) -> Result<Words> {
    let count = left.unsigned_abs();
    if left > 0 && !a.is_empty() {
        check_length(thread, bits(a) + u64::from(count))?;
    }
    from_number(
        thread,
        &work(thread, a.len() + count as usize / 32, || if left < 0 { number(a) >> count } else { number(a) << count }),
    )
}

fn parse(thread: &Thread, text: JavaString, radix: i32) -> Result<Option<Words>> {
    let units = text.units();
    let parsed = work(thread, units.len(), || {
        let digits: Option<Vec<u8>> =
            units.iter().map(|&unit| unicode::digit(unit.into()).map(|digit| digit as u8)).collect();
        BigUint::from_radix_be(&digits.filter(|digits| !digits.is_empty())?, radix.clamp(2, 36) as u32)
    });
    parsed.map(|number| from_number(thread, &number)).transpose()
}

fn to_decimal(thread: &Thread, a: Words, negative: bool) -> Result<JavaString> {
    let mut text = work(thread, a.len() * a.len(), || number(a).to_str_radix(10));
    text.insert_str(0, if negative { "-" } else { "" });
    JavaString::new(thread, &text)
}

fn from_bytes(thread: &Thread, bytes: Array<i8>, signed: bool) -> Result<Words> {
    let bytes = &*bytes.bytes();
    let convert =
        || if signed { BigInt::from_signed_bytes_be(bytes).into_parts().1 } else { BigUint::from_bytes_be(bytes) };
    from_number(thread, &work(thread, bytes.len(), convert))
}

fn power(thread: &Thread, a: Words, exponent: i32) -> Result<Words> {
    let exponent = exponent.unsigned_abs();
    check_length(thread, bits(a).saturating_sub(1) * u64::from(exponent) + 1)?;
    from_number(thread, &thread.outside(|| number(a).pow(exponent)))
}

fn gcd(thread: &Thread, a: Words, b: Words) -> Result<Words> {
    let euclid = || {
        let (mut a, mut b) = (number(a), number(b));
        // The binary method takes a step for each bit by which the lengths differ, and a division takes them at once.
        while b != BigUint::ZERO && a.bits().abs_diff(b.bits()) > 32 {
            (a, b) = (b.clone(), a % b);
        }
        a.gcd(&b)
    };
    from_number(thread, &thread.outside(euclid))
}

fn mod_power(thread: &Thread, a: Words, exponent: Words, modulus: Words) -> Result<Words> {
    let modulus = divisor(thread, modulus)?;
    from_number(thread, &thread.outside(|| number(a).modpow(&number(exponent), &modulus)))
}

fn mod_inverse(thread: &Thread, a: Words, modulus: Words) -> Result<Option<Words>> {
    let modulus = divisor(thread, modulus)?;
    thread.outside(|| number(a).modinv(&modulus)).map(|inverse| from_number(thread, &inverse)).transpose()
}

fn is_probable_prime(thread: &Thread, a: Words, certainty: i32) -> Result<bool> {
    let verdict = thread.outside(|| prime::is_probable_prime(&number(a), certainty.unsigned_abs()));
    verdict.map_err(|error| crate::digest::throw_no_entropy(thread, error))
}
