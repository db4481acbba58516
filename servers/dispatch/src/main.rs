//! The services that pass work on at its sender's priority: alarms and intents. Neither ever waits for a client on a
//! thread that another client needs.

mod alarms;
mod intents;
mod quota;
mod timetable;

use std::process::ExitCode;

use quoll_binder::{Error, services};
use quoll_realtime::alarm::{self, AlarmServiceProxy};
use quoll_realtime::intent::{self, IntentServiceProxy};

#[global_allocator]
static ALLOCATOR: quoll_realtime::Allocator = quoll_realtime::Allocator;

const POOL_THREADS: usize = 4;

fn serve() -> Result<(), Error> {
    services::add(alarm::SERVICE_NAME, &AlarmServiceProxy::serve(alarms::Service::start()?))?;
    services::add(intent::SERVICE_NAME, &IntentServiceProxy::serve(intents::Service::default()))?;
    quoll_realtime::start_fixed_pool(POOL_THREADS - 1)?;
    Err(quoll_binder::join_thread_pool(0))
}

fn main() -> ExitCode {
    serve().map_or_else(
        |error| {
            eprintln!("dispatch: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
