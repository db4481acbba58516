//! Random bytes: ChaCha20, seeded by whoever made the image and stirred with the date and the counter at boot.

use rand_chacha::ChaCha20Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

use crate::kernel::Late;
use crate::memory::Buffer;
use crate::prelude::*;

/// The most that one call gives, so that it does not hold the personality for long.
const MAX_BYTES: usize = 32 << 20;

static GENERATOR: Late<RefCell<ChaCha20Rng>> = Late::new();

pub fn init(seed: [u8; 32]) {
    GENERATOR.init(RefCell::new(ChaCha20Rng::from_seed(seed)));
}

/// Makes all later bytes depend on `bytes` too.
pub fn stir(bytes: &[u8]) {
    for part in bytes.chunks(32) {
        let mut seed: [u8; 32] = array();
        seed.iter_mut().zip(part).for_each(|(old, new)| *old ^= new);
        GENERATOR.replace(ChaCha20Rng::from_seed(seed));
    }
}

pub fn array<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    GENERATOR.borrow_mut().fill_bytes(&mut bytes);
    bytes
}

pub fn fill(to: &mut Buffer<'_>) -> Result {
    to.limit(MAX_BYTES);
    let mut block = [0; 256];
    while to.remaining() > 0 {
        let part = &mut block[..to.remaining().min(256)];
        GENERATOR.borrow_mut().fill_bytes(part);
        to.put(part)?;
    }
    Ok(())
}
