//! The intent service: a local broadcast whose receivers each make a Binder call, which lends the intent's priority.
//!
//! A call keeps the priority that it began with. So real-time intents have a queue and a thread of their own for each
//! receiver, and do not wait for the end of an ordinary call.

use std::thread;
use std::time::Duration;

use quoll_binder::{Error, Result};
use quoll_realtime::intent::{
    Delivery, Filter, Intent, IntentReceiver, IntentReceiverProxy, IntentService, Local, Registration, Subscription,
    SubscriptionProxy,
};
use quoll_realtime::{Mutex, Priority};

use crate::quota::Share;

/// The most that an intent or a filter can hold, so that full queues take little memory.
const MAX_BYTES: usize = 4096;

#[derive(Default)]
pub struct Service {
    urgent: Local,
    ordinary: Local,
}

struct Registered(Mutex<Option<([Registration; 2], Share)>>);

impl Subscription for Registered {
    fn cancel(&self) -> Result {
        self.0.lock().take();
        Ok(())
    }
}

fn check_size<'a>(texts: impl Iterator<Item = &'a String>, other_bytes: usize) -> Result {
    let bytes = other_bytes + texts.map(|text| size_of::<String>() + text.len()).sum::<usize>();
    if bytes <= MAX_BYTES { Ok(()) } else { Err(Error::BAD_VALUE) }
}

impl IntentService for Service {
    fn register(&self, filter: Filter, receiver: IntentReceiverProxy) -> Result<SubscriptionProxy> {
        check_size(filter.actions.iter().chain(&filter.categories), 0)?;
        let share = Share::take()?;
        let call = move |intent: &Intent| _ = receiver.receive(intent.clone());
        let urgent = self.urgent.register(filter.clone(), call.clone())?;
        let is_idle = urgent.idleness();
        let ordinary = self.ordinary.register(filter, move |intent| {
            while !is_idle() {
                thread::sleep(Duration::from_millis(1));
            }
            call(intent);
        })?;
        Ok(SubscriptionProxy::serve(Registered(Mutex::new(Some(([urgent, ordinary], share))))))
    }

    fn send(&self, thread: i32, intent: Intent) -> Result<Delivery> {
        check_size(intent.categories.iter().chain([&intent.action]), intent.data.len())?;
        let cap =
            if intent.priority.is_real_time() { Priority::of_callers_thread(thread)? } else { Priority::ORDINARY };
        Ok(if cap.is_real_time() { &self.urgent } else { &self.ordinary }.forward(intent.capped(cap)))
    }
}
