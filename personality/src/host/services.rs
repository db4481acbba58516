//! The services that start beside the job. One that fails or is killed is started again, as an init would do.

use quoll_protocol::job::Job;
use quoll_supervisor::Backoff;

use crate::prelude::*;
use crate::process::Status;
use crate::time::{self, Alarm, Deadline, Listener};

const MILLISECOND_NS: u64 = time::SECOND_NS / 1000;

struct Service {
    job: Job<'static>,
    path: &'static [u8],
    process: RefCell<Weak<Process>>,
    backoff: RefCell<Backoff>,
    restart: Alarm,
}

static SERVICES: Global<RefCell<Vec<Rc<Service>>>> = Global::new(RefCell::new(Vec::new()));

pub(super) fn start(job: &Job<'static>) {
    for path in job.services.iter() {
        let (process, backoff, restart) = Default::default();
        let service = Rc::new(Service { job: *job, path, process, backoff, restart });
        SERVICES.borrow_mut().push(service.clone());
        service.start();
    }
}

pub(super) fn process_ended(process: &Rc<Process>, status: Status) {
    let services = SERVICES.borrow();
    let Some(service) = services.iter().find(|service| service.process.borrow().as_ptr() == Rc::as_ptr(process)) else {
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
    fn start(self: Rc<Self>) {
        self.backoff.borrow_mut().started(now_ms());
        match super::start_app(&self.job, self.path) {
            Some(process) => drop(self.process.replace(Rc::downgrade(&process))),
            None => self.failed(format_args!("did not start")),
        }
    }

    fn failed(self: &Rc<Self>, how: core::fmt::Arguments<'_>) {
        let (path, delay_ms) = (self.path.escape_ascii(), self.backoff.borrow_mut().faulted(now_ms()));
        if self.backoff.borrow().is_hopeless() {
            return quoll_pd::log!("{path} {how}; giving it up");
        }
        quoll_pd::log!("{path} {how}; restarting it in {delay_ms} ms");
        self.restart.tell_at_leisure(Rc::<Self>::downgrade(self), Deadline::after(delay_ms * MILLISECOND_NS));
    }
}

impl Listener for Service {
    fn expired(self: Rc<Self>) {
        self.start();
    }
}
