//! Compiles small methods, and looks at what is left of them. The programs in `tests/dalvik` run compiled code.

mod fake;

use fake::*;
use quoll_compiler::{Location, MethodRef, Place, Reason, compile};

#[track_caller]
fn assert_counts(listing: &str, counts: &[(&str, usize)]) {
    for &(text, count) in counts {
        assert_eq!(listing.matches(text).count(), count, "{text} in\n{listing}");
    }
}

/// `int sum(int[] v7)`, whose loop starts at pc 4.
fn sum() -> Fake {
    let instructions = [
        long(CONST, 0, 0, 0),
        long(CONST, 1, 0, 0),
        short(ARRAY_LENGTH, 2, 7),
        long(IF_GE, 1, 2, 10),
        three(AGET, 2, 7, 1),
        three(ADD, 0, 0, 2),
        long(ADD_LITERAL, 1, 1, 1),
        long(GOTO, 0, 0, -9),
        short(RETURN, 0, 0),
    ];
    Fake::new().with("IL", &instructions)
}

#[test]
fn constants_fold_through_inlined_calls() {
    let caller = [long(CONST, 0, 0, 6), invoke(1, 0), short(MOVE_RESULT, 0, 0), short(RETURN, 0, 0)];
    let square = [three(MUL, 0, 7, 7), short(RETURN, 0, 0)];
    assert_counts(&Fake::new().with("I", &caller).with("II", &square).listing(None), &[("Return #36", 1), ("Call", 0)]);
}

#[test]
fn a_field_is_loaded_again_only_after_something_that_may_write_it() {
    let twice = |between| [long(IGET, 0, 7, 0), between, long(IGET, 1, 7, 0), three(ADD, 0, 0, 1), short(RETURN, 0, 0)];
    let cases = [
        (long(IPUT_OBJECT, 7, 7, 1), 1),
        (long(IPUT, 0, 7, 0), 1),
        (long(IPUT, 0, 6, 0), 2),
        (long(IGET, 1, 6, 2), 2),
        (invoke(1, 0), 2),
    ];
    for (between, loads) in cases {
        let listing = Fake::new().with("ILL", &twice(between)).with("II", &[]).listing(None);
        assert_counts(&listing, &[("Int Load(Access { kind: Word, alias: Alias(7)", loads)]);
    }
}

#[test]
fn checks_are_not_repeated() {
    let instructions = [
        long(CHECK_CAST, 7, 0, 0),
        long(IGET, 0, 7, 0),
        long(CHECK_CAST, 7, 0, 0),
        long(IPUT, 0, 7, 2),
        short(RETURN, 0, 0),
    ];
    assert_counts(
        &Fake::new().with("IL", &instructions).listing(None),
        &[("Check(Instance", 1), ("Check(Compare(Ne))", 1)],
    );
}

#[test]
fn a_counted_loop_has_no_check_and_no_poll() {
    for loop_pc in [None, Some(4)] {
        assert_counts(&sum().listing(loop_pc), &[("Throws", 0), ("Poll", 0), ("LongLoop", 1), ("Int Length", 1)]);
    }
}

#[test]
fn a_loop_keeps_its_checks_and_its_poll_once_those_before_it_have_failed() {
    let mut runtime = sum();
    runtime.traps = vec![Reason::Hoisted, Reason::LongLoop];
    assert_counts(&runtime.listing(None), &[("Throws", 2), ("Poll", 1), ("Hoisted", 0), ("LongLoop", 0)]);
}

#[test]
fn a_long_loop_polls_between_strips() {
    let mut runtime = sum();
    runtime.traps = vec![Reason::LongLoop];
    let listing = runtime.listing(None);
    let strip = listing.split("\nb").find(|block| block.contains("Poll")).unwrap();
    assert!(strip.contains("(cold)") && strip.contains("Select"), "{listing}");
}

#[test]
fn a_loop_with_two_entries_polls() {
    let instructions = [
        long(IF_EQZ, 7, 0, 4),
        long(ADD_LITERAL, 6, 6, 1),
        long(ADD_LITERAL, 6, 6, 2),
        long(IF_GE, 6, 7, -4),
        short(RETURN, 6, 0),
    ];
    assert_counts(&Fake::new().with("III", &instructions).listing(None), &[("Poll", 1)]);
}

#[test]
fn an_object_is_allocated_only_if_it_escapes() {
    let method = |middle| {
        [
            long(NEW_INSTANCE, 0, 0, 0),
            long(IPUT, 7, 0, 0),
            long(IPUT_OBJECT, 6, 0, 1),
            middle,
            long(IGET, 1, 0, 0),
            short(RETURN, 1, 0),
        ]
    };
    assert_counts(
        &Fake::new().with("ILI", &method(long(CONST, 1, 0, 0))).listing(None),
        &[("New", 0), ("Store", 0), ("Fence", 0)],
    );
    let published = Fake::new().with("ILI", &method(long(IPUT_OBJECT, 0, 6, 1))).listing(None);
    assert_counts(&published, &[("New", 1), ("Barrier", 1), ("Fence", 1)]);
    assert!(published.find("Fence") < published.rfind("Store"), "{published}");
}

#[test]
fn an_exit_describes_the_frames_and_the_objects_that_were_left_out() {
    let caller = [long(NEW_INSTANCE, 0, 0, 0), long(IPUT, 7, 0, 0), invoke(1, 0), short(RETURN, 7, 0)];
    let never_run = [long(IGET, 0, 7, 9), short(RETURN, 0, 0)];
    let code = compile(&Fake::new().with("II", &caller).with("IL", &never_run), MethodRef(0), None).unwrap();
    let [site] = &code.sites[..] else { panic!("{code:?}") };
    let positions: Vec<_> = code.positions(site).map(|(_, at)| (at.method.0, at.pc)).collect();
    assert_eq!((site.reason, &positions[..]), (Reason::NeverRun, &[(1, 0), (0, 4)][..]));
    let [outer, inner, field] = code.slots(site) else { panic!("{code:?}") };
    assert_eq!((outer.place, outer.location), (Place::Register { frame: 0, register: 7 }, Location::Register(0)));
    assert!(matches!(inner.location, Location::Object { class: CLASS, .. }));
    assert!(matches!((field.place, field.location), (Place::Field { offset: 8, .. }, Location::Register(0))));
}
