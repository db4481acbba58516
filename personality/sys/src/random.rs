//! Random bytes: ChaCha20, seeded by whoever made the image and stirred with the date and the counter at boot.

use rand_chacha::ChaCha20Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

use crate::prelude::*;

static GENERATOR: Late<Mutex<ChaCha20Rng>> = Late::new();

pub fn init(seed: [u8; 32]) {
    GENERATOR.init(Mutex::new(ChaCha20Rng::from_seed(seed)));
}

/// Makes all later bytes depend on `bytes` too.
pub fn stir(bytes: &[u8]) {
    for part in bytes.chunks(32) {
        let (mut generator, mut seed) = (GENERATOR.lock(), [0; 32]);
        generator.fill_bytes(&mut seed);
        seed.iter_mut().zip(part).for_each(|(old, new)| *old ^= new);
        *generator = ChaCha20Rng::from_seed(seed);
    }
}

pub fn array<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    GENERATOR.lock().fill_bytes(&mut bytes);
    bytes
}
