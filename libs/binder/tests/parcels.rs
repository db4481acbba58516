//! Parcels, through calls to an object in the same process.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use quoll_binder::{Binder, Decode, Encode, Error, Parcel, Reader, Result, Service};

/// Replies with the bytes of the call.
struct Mirror;

impl Service for Mirror {
    fn descriptor(&self) -> &str {
        "test.Mirror"
    }

    fn on_call(&self, _: u32, data: &mut Reader<'_>, reply: &mut Parcel<'_>) -> Result {
        let mut bytes = vec![0; data.remaining()];
        data.read_raw(&mut bytes).map(|()| reply.write_raw(&bytes))
    }
}

fn read_as<T: Decode>(value: &(impl Encode + ?Sized)) -> Result<T> {
    Binder::new(Mirror).call(1, value)
}

type Mixture = (Vec<Option<String>>, Vec<u8>, Option<(i64, bool, u16)>, [u8; 5]);

#[test]
fn values_lie_as_android_has_them() {
    assert_eq!(read_as("ab"), Ok([2, 0, 0, 0, b'a', 0, b'b', 0, 0, 0, 0, 0]));
    assert_eq!(read_as(&vec![7u8, 8, 9]), Ok([3, 0, 0, 0, 7, 8, 9, 0]));
    assert_eq!(read_as(&(None::<String>, -2i64)), Ok((-1, -2, -1)));
}

#[test]
fn a_null_or_a_huge_length_is_an_error() {
    assert_eq!(read_as::<String>(&-1), Err(Error::UNEXPECTED_NULL));
    assert_eq!(read_as::<Vec<u64>>(&i32::MAX), Err(Error::NOT_ENOUGH_DATA));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn values_come_back(value in any::<Mixture>()) {
        prop_assert_eq!(read_as(&value), Ok(value));
    }

    #[test]
    fn any_words_are_a_value_or_an_error(words in prop::collection::vec(-2..9i32, 0..30)) {
        let write = |data: &mut Parcel<'_>| words.iter().for_each(|word| data.write(word));
        if let Ok(value) = Binder::new(Mirror).transact(1, write, |reply| reply.read_sized(Reader::read::<Mixture>)) {
            prop_assert_eq!(read_as(&value), Ok(value));
        }
        prop_assert!(Binder::new(Mirror).transact(1, write, |reply| reply.read::<Binder>()).is_err());
    }
}
