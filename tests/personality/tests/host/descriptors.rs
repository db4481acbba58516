use std::collections::BTreeSet;

use proptest::prelude::*;
use vfs::Descriptors;

use crate::caller::*;

const LIMIT: i32 = 140;

proptest! {
    #[test]
    fn a_new_descriptor_is_the_lowest_free_one(steps in prop::collection::vec((0..4, 0..LIMIT), 0..400)) {
        let (table, mut open) = (Descriptors::default(), BTreeSet::new());
        let file = Process::new().open("/", O_RDONLY).unwrap();
        for (kind, number) in steps {
            if kind == 0 {
                prop_assert_eq!(table.close(Fd(number)).is_ok(), open.remove(&number));
                continue;
            }
            let from = if kind == 1 { number } else { 0 };
            let expected = (from..LIMIT).find(|number| !open.contains(number));
            let added = table.add(file.clone(), from as usize, false, LIMIT as u64);
            prop_assert_eq!(added.ok(), expected.map(Fd));
            open.extend(expected);
        }
        prop_assert!(table.within(0..=usize::MAX).eq(open.into_iter().map(Fd)));
    }
}
