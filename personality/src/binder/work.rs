//! What waits to be read, and the order in which a party's loopers get it.

use alloc::collections::{BTreeMap, VecDeque};
use core::cmp::Reverse;

use quoll_protocol::binder::notice;

use super::arena::State;
use super::death::Watch;
use super::{Message, Node, Party};
use crate::prelude::*;

pub enum Work {
    Call(Rc<Message>),
    Reply(Rc<Message>),
    /// A notice with no argument.
    Notice(u32),
    /// The same, and the thread's commands are left unread until it has read this.
    Refusal(u32),
    /// The node's owner may have to take or drop a reference.
    Node(Rc<Node>),
    Watch(Rc<Watch>),
}

impl Work {
    /// Undoes what will never be read by `party`.
    pub fn abandon(self, party: &Party) {
        match self {
            Self::Call(message) | Self::Reply(message) => {
                if let Some(caller) = message.caller.take() {
                    caller.fail(notice::DEAD_REPLY, err!(ESRCH, "the thread that was to serve the call is gone"));
                }
                party.free(&message, None);
            }
            Self::Node(_) | Self::Watch(_) if !party.is_dead() => party.post(self),
            _ => {}
        }
    }

    /// A call whose priority is raised is queued again, and leaves its old entry behind.
    fn is_stale(&self) -> bool {
        matches!(self, Self::Call(message) if message.state.get() != State::Queued)
    }
}

/// Highest priority first, and then first come.
#[derive(Default)]
pub struct Queue {
    urgent: BTreeMap<(Reverse<u8>, u64), Work>,
    arrivals: u64,
    ordinary: VecDeque<Work>,
}

impl Queue {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.ordinary.is_empty() && self.urgent.is_empty()
    }

    pub fn top_priority(&self) -> u8 {
        self.urgent.first_key_value().map_or(0, |(&(Reverse(priority), _), _)| priority)
    }

    pub fn push(&mut self, priority: u8, work: Work) {
        if let Work::Call(message) = &work {
            message.state.set(State::Queued);
        }
        if priority == 0 {
            return self.ordinary.push_back(work);
        }
        self.arrivals += 1;
        self.urgent.insert((Reverse(priority), self.arrivals), work);
    }

    pub fn pop(&mut self) -> Option<Work> {
        let work = self.urgent.pop_first().map(|(_, work)| work).or_else(|| self.ordinary.pop_front())?;
        if let Work::Call(message) = &work {
            message.state.set(State::Assigned);
        }
        while let Some(entry) = self.urgent.first_entry().filter(|entry| entry.get().is_stale()) {
            entry.remove();
        }
        while self.ordinary.front().is_some_and(Work::is_stale) {
            self.ordinary.pop_front();
        }
        Some(work)
    }
}
