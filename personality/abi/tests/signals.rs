use quoll_abi::signal::{Action, Disposition, Signal, SignalSet};

#[test]
fn there_are_sixty_four_signals() {
    assert!([-1, 0, 65].into_iter().all(|number| Signal::new(number).is_err()));
    for number in 1..=64 {
        let signal = Signal::new(number).unwrap();
        assert_eq!(SignalSet::from(signal).0, 1 << (number - 1));
        assert!(SignalSet::from(signal).first() == Some(signal));
        assert_eq!(signal.is_real_time(), number >= 32);
    }
}

#[test]
fn sets_combine_and_give_their_lowest_signal_first() {
    let set = SignalSet::of(&[Signal::ALRM, Signal::KILL]) | Signal::HUP;
    assert!(set.first() == Some(Signal::HUP));
    assert!((set - Signal::HUP - SignalSet::UNBLOCKABLE).first() == Some(Signal::ALRM));
    assert!((set & !set).is_empty() && (set & SignalSet::STOPS).first().is_none());
}

#[test]
fn default_actions_are_linuxs() {
    let defaults = [
        (Signal::CHLD, Disposition::Ignore),
        (Signal::URG, Disposition::Ignore),
        (Signal::TSTP, Disposition::Stop),
        (Signal::PIPE, Disposition::Terminate),
        (Signal::new(64).unwrap(), Disposition::Terminate),
    ];
    assert!(defaults.into_iter().all(|(signal, disposition)| Action::default().disposition(signal) == disposition));
}

#[test]
fn a_new_program_keeps_ignoring_and_loses_handlers() {
    let after_exec = |handler| {
        let mut action = Action::default();
        action.handler = handler;
        action.after_exec().handler
    };
    assert_eq!([0, 1, 0x1000].map(after_exec), [0, 1, 0]);
}
