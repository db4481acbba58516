//! `SEM_UNDO`: the sets of semaphores that are put right when the last thread that shares a list ends.

use alloc::collections::BTreeMap;

use super::Object;
use super::semaphores::Set;
use crate::prelude::*;

/// By the set's id.
type List = RefCell<BTreeMap<i32, Weak<Object<Set>>>>;

/// The address of a list.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ListId(*const List);

/// A thread's share of a list, which is made when it is first needed.
#[derive(Default)]
pub struct Undo(RefCell<Option<Rc<List>>>);

impl Undo {
    fn list(&self) -> Rc<List> {
        self.0.borrow_mut().get_or_insert_default().clone()
    }

    pub fn share_with(&self, other: &Self) {
        other.0.replace(Some(self.list()));
    }

    pub(super) fn note(&self, set: &Rc<Object<Set>>) -> ListId {
        let list = self.list();
        let mut sets = list.borrow_mut();
        if sets.insert(set.id, Rc::downgrade(set)).is_none() && sets.len().is_power_of_two() {
            sets.retain(|_, set| set.strong_count() > 0);
        }
        ListId(Rc::as_ptr(&list))
    }

    pub fn leave(&self, process: Pid) {
        if let Some(list) = self.0.take().filter(|list| Rc::strong_count(list) == 1) {
            let id = ListId(Rc::as_ptr(&list));
            list.take().values().filter_map(Weak::upgrade).for_each(|set| set.undo(id, process));
        }
    }
}
