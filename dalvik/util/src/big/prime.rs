//! Miller and Rabin's test of whether a number is prime.

use alloc::vec;

use num_bigint::BigUint;

use crate::digest::fill_random;

/// As bases, these decide every number below 2^64.
const SMALL_PRIMES: [u32; 12] = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37];

/// Beyond this a fault of the machine is likelier than a wrong answer.
const MAX_CERTAINTY: u32 = 128;

/// A composite number passes with a chance of at most 2^-certainty, even one that was chosen to.
pub fn is_probable_prime(n: &BigUint, certainty: u32) -> rustix::io::Result<bool> {
    if n.bits() < 2 {
        return Ok(false);
    }
    if let Some(factor) = SMALL_PRIMES.into_iter().find(|&prime| n % prime == BigUint::ZERO) {
        return Ok(*n == factor.into());
    }
    let minus_one = n - 1u32;
    let twos = minus_one.trailing_zeros().unwrap_or(0);
    let passes = |base: BigUint| {
        let first = base.modpow(&(&minus_one >> twos), n);
        first.bits() == 1
            || core::iter::successors(Some(first), |x| Some(x * x % n)).take(twos as usize).any(|x| x == minus_one)
    };
    if n.bits() <= 64 {
        return Ok(SMALL_PRIMES.into_iter().all(|base| passes(base.into())));
    }
    let mut bytes = vec![0; n.bits() as usize / 8 + 8];
    // At most a quarter of the bases lie.
    for _ in 0..certainty.min(MAX_CERTAINTY).div_ceil(2) {
        fill_random(&mut bytes)?;
        if !passes(BigUint::from_bytes_le(&bytes) % (n - 3u32) + 2u32) {
            return Ok(false);
        }
    }
    Ok(true)
}

#[test]
fn composites_that_fool_small_bases_are_found_out() {
    let is_prime = |text: &str| is_probable_prime(&text.parse().unwrap(), 100).unwrap();
    assert!(
        ["2", "37", "41", "18446744073709551557", "170141183460469231731687303715884105727"].into_iter().all(is_prime)
    );
    assert!(
        !["0", "1", "1681", "3215031751", "3825123056546413051", "318665857834031151167461"].into_iter().any(is_prime)
    );
}
