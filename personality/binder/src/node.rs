//! An object that its owner has sent to others. The broker has the owner hold a reference for as long as they do.

use crate::books::References;
use crate::death::Death;
use crate::prelude::*;
use alloc::collections::{BTreeMap, VecDeque};

use quoll_protocol::binder::FlatObject;

const MAX_NODES: usize = 1 << 14;

pub struct Node {
    pub owner: Arc<BinderProc>,
    pub pointer: u64,
    pub cookie: u64,
    pub accepts_files: bool,
    pub references: Mutex<References>,
    is_queued: Atomic<bool>,
    /// One-way calls go to it one at a time. These wait for the one that is out, if this is `Some`.
    one_way: Mutex<Option<VecDeque<Arc<Buffer>>>>,
    pub deaths: Mutex<BTreeMap<usize, Arc<Death>>>,
}

impl BinderProc {
    /// The node for one of its own objects. A new one must be held at once.
    pub fn node_for(self: &Arc<Self>, object: &FlatObject) -> Result<Arc<Node>> {
        let mut nodes = self.nodes.lock();
        ensure!(
            nodes.len() < MAX_NODES || nodes.contains_key(&object.value),
            ENOMEM,
            "the process has too many objects"
        );
        let node = nodes.entry(object.value).or_insert_with(|| {
            Arc::new(Node {
                owner: self.clone(),
                pointer: object.value,
                cookie: object.cookie,
                accepts_files: object.flags & FlatObject::ACCEPTS_DESCRIPTORS != 0,
                references: Mutex::default(),
                is_queued: Atomic::new(false),
                one_way: Mutex::default(),
                deaths: Mutex::default(),
            })
        });
        ensure!(node.cookie == object.cookie, EINVAL, "the object was sent before with another cookie");
        Ok(node.clone())
    }

    pub fn node_after(&self, pointer: u64) -> Option<Arc<Node>> {
        self.nodes.lock().range(pointer.checked_add(1)?..).next().map(|(_, node)| node.clone())
    }

    /// The owner says that it has taken the reference which it was told to.
    pub fn confirm_reference(&self, [pointer, cookie]: [u64; 2], strength: Strength) {
        let node = self.nodes.lock().get(&pointer).filter(|node| node.cookie == cookie).cloned();
        if let Some(node) = node {
            node.references.lock().confirm(strength);
            node.review();
        }
    }
}

impl Node {
    #[inline]
    pub fn is_of(&self, proc: &BinderProc) -> bool {
        core::ptr::eq(&*self.owner, proc)
    }

    /// Whether the object is known to live, so that a weak handle may become strong.
    pub fn is_strongly_held(&self) -> bool {
        self.references.lock().holders(Strength::Strong) > 0 || self.owner.is_dead()
    }

    #[inline]
    pub fn hold(&self, strength: Strength) {
        self.references.lock().hold(strength);
    }

    #[inline]
    pub fn release(self: &Arc<Self>, strength: Strength) {
        if self.references.lock().release(strength) {
            self.review();
        }
    }

    /// Has `sender`, which is sending the object, take the references that it now needs before it can drop its own.
    pub fn review_with(self: &Arc<Self>, sender: &BinderThread) {
        if self.references.lock().has_news() {
            sender.post(Work::Node(self.clone()));
        }
    }

    #[inline(never)]
    pub fn review(self: &Arc<Self>) {
        if !self.references.lock().has_news() {
            self.forget_if_unused();
        } else if !self.is_queued.replace(true) {
            self.owner.post(Work::Node(self.clone()));
        }
    }

    fn forget_if_unused(self: &Arc<Self>) {
        let mut nodes = self.owner.nodes.lock();
        if self.references.lock().is_unused() && nodes.get(&self.pointer).is_some_and(|known| Arc::ptr_eq(known, self))
        {
            nodes.remove(&self.pointer);
        }
    }

    /// Tells the owner what has changed: at most twice.
    pub fn report(self: &Arc<Self>, tell: impl FnMut(u32)) {
        self.is_queued.set(false);
        self.references.lock().report(tell);
        self.forget_if_unused();
    }

    pub fn send_one_way(&self, buffer: Arc<Buffer>) {
        if let Some(waiting) = &mut *self.one_way.lock() {
            return waiting.push_back(buffer);
        }
        self.one_way.replace(Some(VecDeque::new()));
        self.owner.post(Work::Call(buffer));
    }

    /// The one-way call that was out has been freed.
    pub fn send_next_one_way(&self) {
        let next = self.one_way.lock().as_mut().filter(|_| !self.owner.is_dead()).and_then(VecDeque::pop_front);
        match next {
            Some(buffer) => self.owner.post(Work::Call(buffer)),
            None => drop(self.one_way.take()),
        }
    }

    pub fn die(&self) {
        self.one_way.take().into_iter().for_each(|waiting| unlocked(|| drop(waiting)));
        while let Some((_, death)) = { self.deaths.lock().pop_first() } {
            death.fire();
            relax();
        }
    }
}
