//! The services that start beside the job. One that fails or is killed is started again, as an init would do.

use quoll_backoff::Backoff;
use quoll_protocol::job::Job;
use task::Status;
use time::{Alarm, Deadline, Listener};

use crate::prelude::*;

const MILLISECOND_NS: u64 = abi::time::SECOND_NS / 1000;

struct Service {
    job: Job<'static>,
    path: &'static [u8],
    process: Mutex<Weak<Process>>,
    backoff: Mutex<Backoff>,
    restart: Alarm,
}

static SERVICES: Mutex<Vec<Arc<Service>>> = Mutex::new(Vec::new());

pub(super) fn start(job: &Job<'static>) {
    for path in job.services.iter() {
        let (process, backoff, restart) = Default::default();
        let service = Arc::new(Service { job: *job, path, process, backoff, restart });
        SERVICES.lock().push(service.clone());
        service.start();
    }
}

pub(super) fn process_ended(process: &Arc<Process>, status: Status) {
    let services = SERVICES.get();
    let Some(service) = services.iter().find(|service| service.process.lock().as_ptr() == Arc::as_ptr(process)) else {
        return;
    };
    service.process.take();
    match status {
        Status::Exited(0) => {}
        Status::Exited(status) => service.failed(format_args!("exited with status {status}")),
        Status::Killed(signal) => service.failed(format_args!("died of signal {}", signal.number())),
    }
}

fn now_ms() -> u64 {
    time::monotonic_ns() / MILLISECOND_NS
}

impl Service {
    fn start(self: Arc<Self>) {
        self.backoff.lock().started(now_ms());
        match super::load_app(&self.job, self.path) {
            Some(thread) => {
                self.process.set(Arc::downgrade(&thread.process));
                crate::call::start(thread);
            }
            None => self.failed(format_args!("did not start")),
        }
    }

    fn failed(self: &Arc<Self>, how: core::fmt::Arguments<'_>) {
        let (path, delay_ms) = (self.path.escape_ascii(), self.backoff.lock().faulted(now_ms()));
        if self.backoff.lock().is_hopeless() {
            return quoll_pd::log!("{path} {how}; giving it up");
        }
        quoll_pd::log!("{path} {how}; restarting it in {delay_ms} ms");
        self.restart.set(Arc::<Self>::downgrade(self), Deadline::after(delay_ms * MILLISECOND_NS), 0);
    }
}

impl Listener for Service {
    fn expired(self: Arc<Self>) {
        if !super::power::is_stopping() {
            self.start();
        }
    }
}
