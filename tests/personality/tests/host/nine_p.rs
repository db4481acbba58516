//! The messages of a shared folder.

use hostfs::message::{Entry, Fields, Kind, Message};
use proptest::prelude::*;

use crate::caller::*;

fn answer(kind: u8, fields: &[u8]) -> Vec<u8> {
    [&[0, 0, 0, 0, kind, 0, 0], fields].concat()
}

#[test]
fn a_request_counts_the_data_that_follows_it() {
    let request = Message::new(Kind::Write).with(2u32).with_text(b"ab").finish(0x0103, 1000);
    assert_eq!(request, [0xf7, 3, 0, 0, 118, 3, 1, 2, 0, 0, 0, 2, 0, b'a', b'b']);
}

#[test]
fn an_error_keeps_its_number_unless_that_means_something_else_here() {
    let error = |number: u32| outcome(Fields::of(Kind::Walk, &answer(7, &number.to_le_bytes())).map(drop));
    assert_eq!([ENOSPC, EAGAIN, 0, 512].map(error), [ENOSPC, EIO, EIO, EIO]);
    assert_eq!(outcome(Fields::of(Kind::Walk, &answer(Kind::Read as u8 + 1, &[])).map(drop)), EIO);
}

#[test]
fn a_listing_is_read_whole_or_not_at_all() {
    let fields =
        [&25u32.to_le_bytes()[..], &[0; 5], &9u64.to_le_bytes(), &3u64.to_le_bytes(), &[4, 1, 0, b'd']].concat();
    let whole = answer(Kind::ReadDir as u8 + 1, &fields);
    let entries = |length: usize| Fields::of(Kind::ReadDir, &whole[..length]).and_then(Fields::entries);
    assert_eq!(entries(whole.len()).unwrap(), [Entry { number: 9, next_offset: 3, kind: 0o40000, name: b"d" }]);
    (0..whole.len()).for_each(|length| assert_eq!(outcome(entries(length).map(drop)), EIO));
}

proptest! {
    #[test]
    fn any_attributes_are_in_range(fields in prop::collection::vec(any::<u8>(), 153)) {
        let whole = answer(Kind::GetAttr as u8 + 1, &fields);
        let attributes = Fields::of(Kind::GetAttr, &whole).and_then(Fields::attributes).unwrap();
        prop_assert!(i64::try_from(attributes.size).is_ok() && (0..1_000_000_000).contains(&attributes.times.modified.parts()));
    }
}
