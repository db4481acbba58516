//! `binder-cases [quoll]` runs each case in a process of its own, and prints its name. A service manager must be
//! starting. With the argument it also checks what Linux does not do: the direct path, and lent priorities.

#![allow(unsafe_code)]

mod calls;
mod failures;
mod host;
mod priorities;
mod service;

use std::io::Write;

macro_rules! cases {
    ($($case:path),* $(,)?) => { &[$((stringify!($case), $case as fn())),*] };
}

const EVERYWHERE: &[(&str, fn())] = cases![
    calls::carry_values_and_errors,
    calls::carry_large_payloads,
    calls::name_their_caller,
    calls::carry_objects_and_files,
    calls::come_back_to_the_waiting_thread,
    calls::one_way_keep_their_order,
    calls::reach_many_objects_from_many_threads,
    calls::can_be_served_from_an_event_loop,
    calls::names_have_owners,
    failures::signals_lose_and_repeat_nothing,
    failures::a_dying_service_fails_its_calls,
    failures::a_silent_call_delays_no_other,
    failures::killed_clients_harm_nobody,
];

const ON_QUOLL: &[(&str, fn())] = cases![
    calls::plain_ones_are_direct,
    failures::an_ungranted_handle_reaches_nothing,
    failures::connections_leave_nothing_behind,
    priorities::are_lent_through_nested_calls,
    priorities::order_waiting_calls,
];

fn main() {
    let own = if std::env::args().nth(1).is_some() { ON_QUOLL } else { &[] };
    for (name, case) in EVERYWHERE.iter().chain(own) {
        print!("{name} ");
        std::io::stdout().flush().unwrap();
        host::Child::fork(case).succeeds();
        println!("ok");
    }
}
