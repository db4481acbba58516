//! An object that its owner has sent to others. The broker has the owner hold a reference for as long as they do.

use alloc::collections::{BTreeMap, VecDeque};

use quoll_protocol::binder::{FlatObject, notice};

use super::death::Watch;
use super::{Message, Party, Work, Worker};
use crate::prelude::*;

const MAX_NODES: usize = 1 << 14;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strength {
    Strong,
    Weak,
}

#[derive(Default)]
struct Count {
    /// The handles and messages that hold the node so.
    holders: Cell<u32>,
    /// Whether the owner has been told to hold such a reference.
    is_held: Cell<bool>,
    /// Whether it has yet to confirm that. Until then it is not told to let go.
    is_unconfirmed: Cell<bool>,
}

impl Count {
    fn is_needed(&self) -> bool {
        self.holders.get() > 0 || self.is_unconfirmed.get()
    }
}

pub struct Node {
    pub owner: Rc<Party>,
    pub pointer: u64,
    pub cookie: u64,
    pub accepts_files: bool,
    counts: [Count; 2],
    is_queued: Cell<bool>,
    /// One-way calls go to it one at a time. These wait for the one that is out, if this is `Some`.
    one_way: RefCell<Option<VecDeque<Rc<Message>>>>,
    pub watches: RefCell<BTreeMap<*const Watch, Rc<Watch>>>,
}

impl Party {
    /// The node for one of its own objects. A new one must be held at once.
    pub fn node_for(self: &Rc<Self>, object: &FlatObject) -> Result<Rc<Node>> {
        let mut nodes = self.nodes.borrow_mut();
        ensure!(
            nodes.len() < MAX_NODES || nodes.contains_key(&object.value),
            ENOMEM,
            "the process has too many objects"
        );
        let node = nodes.entry(object.value).or_insert_with(|| {
            Rc::new(Node {
                owner: self.clone(),
                pointer: object.value,
                cookie: object.cookie,
                accepts_files: object.flags & FlatObject::ACCEPTS_DESCRIPTORS != 0,
                counts: Default::default(),
                is_queued: Cell::new(false),
                one_way: RefCell::default(),
                watches: RefCell::default(),
            })
        });
        ensure!(node.cookie == object.cookie, EINVAL, "the object was sent before with another cookie");
        Ok(node.clone())
    }

    pub fn node_after(&self, pointer: u64) -> Option<Rc<Node>> {
        self.nodes.borrow().range(pointer.checked_add(1)?..).next().map(|(_, node)| node.clone())
    }

    /// The owner says that it has taken the reference which it was told to.
    pub fn confirm_reference(&self, [pointer, cookie]: [u64; 2], strength: Strength) {
        let node = self.nodes.borrow().get(&pointer).filter(|node| node.cookie == cookie).cloned();
        if let Some(node) = node {
            node.count(strength).is_unconfirmed.set(false);
            node.review();
        }
    }
}

impl Node {
    #[inline]
    fn count(&self, strength: Strength) -> &Count {
        &self.counts[strength as usize]
    }

    #[inline]
    pub fn is_of(&self, party: &Party) -> bool {
        core::ptr::eq(&*self.owner, party)
    }

    /// Its strong and its weak holders.
    pub fn counts(&self) -> (u32, u32) {
        (self.count(Strength::Strong).holders.get(), self.count(Strength::Weak).holders.get())
    }

    pub fn owner_holds(&self) -> [bool; 2] {
        self.counts.each_ref().map(|count| count.is_held.get())
    }

    /// Whether the object is known to live, so that a weak handle may become strong.
    pub fn is_strongly_held(&self) -> bool {
        self.count(Strength::Strong).holders.get() > 0 || self.owner.is_dead()
    }

    /// For the context manager's, of whose references the owner is never told.
    pub fn keep_for_ever(&self) {
        for count in &self.counts {
            count.holders.update(|holders| holders + 1);
            count.is_held.set(true);
        }
    }

    #[inline]
    pub fn hold(&self, strength: Strength) {
        self.count(strength).holders.update(|holders| holders + 1);
    }

    #[inline]
    pub fn release(self: &Rc<Self>, strength: Strength) {
        let holders = &self.count(strength).holders;
        holders.update(|holders| holders - 1);
        if holders.get() == 0 {
            self.review();
        }
    }

    fn needs(&self) -> [bool; 2] {
        let [strong, weak] = self.counts.each_ref().map(Count::is_needed);
        [strong, strong || weak]
    }

    /// Has `sender`, which is sending the object, take the references that it now needs before it can drop its own.
    pub fn review_with(self: &Rc<Self>, sender: &Worker) {
        if self.needs() != self.owner_holds() {
            sender.post(Work::Node(self.clone()));
        }
    }

    #[inline(never)]
    pub fn review(self: &Rc<Self>) {
        if self.needs() == self.owner_holds() {
            self.forget_if_unused();
        } else if !self.is_queued.replace(true) {
            self.owner.post(Work::Node(self.clone()));
        }
    }

    fn forget_if_unused(self: &Rc<Self>) {
        let mut nodes = self.owner.nodes.borrow_mut();
        if self.needs() == [false; 2] && nodes.get(&self.pointer).is_some_and(|known| Rc::ptr_eq(known, self)) {
            nodes.remove(&self.pointer);
        }
    }

    /// Tells the owner what has changed: at most twice.
    pub fn report(self: &Rc<Self>, mut tell: impl FnMut(u32)) {
        self.is_queued.set(false);
        let ([strong, weak], [needs_strong, needs_weak]) = (&self.counts, self.needs());
        for (count, is_needed, notice) in [(weak, needs_weak, notice::INCREFS), (strong, needs_strong, notice::ACQUIRE)]
        {
            if is_needed && !count.is_held.replace(true) {
                count.is_unconfirmed.set(true);
                tell(notice);
            }
        }
        for (count, is_needed, notice) in [(strong, needs_strong, notice::RELEASE), (weak, needs_weak, notice::DECREFS)]
        {
            if !is_needed && count.is_held.replace(false) {
                tell(notice);
            }
        }
        self.forget_if_unused();
    }

    pub fn send_one_way(&self, message: Rc<Message>) {
        if let Some(waiting) = &mut *self.one_way.borrow_mut() {
            return waiting.push_back(message);
        }
        self.one_way.replace(Some(VecDeque::new()));
        self.owner.post(Work::Call(message));
    }

    /// The one-way call that was out has been freed.
    pub fn send_next_one_way(&self) {
        let next = self.one_way.borrow_mut().as_mut().filter(|_| !self.owner.is_dead()).and_then(VecDeque::pop_front);
        match next {
            Some(message) => self.owner.post(Work::Call(message)),
            None => drop(self.one_way.take()),
        }
    }

    pub fn die(&self) {
        self.one_way.take();
        self.watches.take().values().for_each(|watch| watch.fire());
    }
}
