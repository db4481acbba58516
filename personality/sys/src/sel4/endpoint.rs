//! Endpoints on which one program's threads call another's. Each right to use one ends when it is dropped.

use quoll_sel4::kind::{CNode, Tcb};
use quoll_sel4::{self as sel4, Blueprint, Cap, Rights};

use super::context::CSPACE_BITS;
use super::slots::Slot;
use super::{Context, Object};
use crate::prelude::*;

pub struct Endpoint(Object);

impl Endpoint {
    pub fn new() -> Result<Self> {
        Object::new(Blueprint::Endpoint).map(Self)
    }
}

/// A capability in a thread's CSpace. It must be dropped before the thread's context.
struct Granted(sel4::Slot);

impl Granted {
    /// The slot must be empty.
    fn new(cspace: Cap<CNode>, slot: u64, source: sel4::Slot, rights: Rights) -> Self {
        let slot = cspace.slot(slot, CSPACE_BITS);
        slot.copy_from(source, rights).expect("the thread's slot is empty");
        Self(slot)
    }
}

impl Drop for Granted {
    fn drop(&mut self) {
        self.0.delete().expect("a thread's slot can be emptied");
    }
}

pub struct Receiver {
    _endpoint: Granted,
    /// Only an MCS kernel has one.
    _reply: Option<(Granted, Object)>,
}

/// While it lasts, waking a thread also ends its wait on an endpoint. It must be dropped before the thread's context.
pub struct Wakeable(Cap<Tcb>);

impl Drop for Wakeable {
    fn drop(&mut self) {
        self.0.unbind_notification().expect("the thread has a notification");
    }
}

/// It must be dropped before its endpoint.
pub struct Sender {
    badged: Slot,
    granted: Option<Granted>,
}

impl Drop for Sender {
    /// A thread that waits to send starts its call again, perhaps at once, and must find its slot empty.
    fn drop(&mut self) {
        self.granted = None;
        self.badged.0.path().cancel_badged_sends().expect("the capability has all rights");
    }
}

impl Context {
    /// The thread must not be asleep, or wakeable already.
    pub fn make_wakeable(&self) -> Wakeable {
        self.tcb().bind_notification(self.parts.wake.cap()).expect("nothing waits on the notification");
        Wakeable(self.tcb())
    }

    pub fn let_receive(&self, endpoint: &Endpoint, slot: u64, reply_slot: u64) -> Result<Receiver> {
        let reply = quoll_sel4::abi::MCS.then(|| Object::new(Blueprint::Reply)).transpose()?;
        Ok(Receiver {
            _endpoint: Granted::new(self.cspace(), slot, endpoint.0.path(), Rights::READ),
            _reply: reply.map(|reply| (Granted::new(self.cspace(), reply_slot, reply.path(), Rights::WRITE), reply)),
        })
    }

    /// A thread has no IPC buffer, so it cannot send a capability even where the right to call includes that.
    pub fn let_call(&self, endpoint: &Endpoint, badge: u64, slot: u64) -> Result<Sender> {
        let badged = Slot::new()?;
        badged.0.path().mint_from(endpoint.0.path(), Rights::all(), badge).expect("the endpoint has no badge");
        Ok(Sender { granted: Some(Granted::new(self.cspace(), slot, badged.0.path(), Rights::CALL)), badged })
    }
}
