//! The tables through which compiled code calls interfaces' methods and tests for interfaces.
//!
//! Each such method or type gets an index when the first code that needs it is compiled. A class shares a table of
//! misses until the first time that one of its instances is used in this way.

use alloc::vec::Vec;
use core::alloc::Layout;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Relaxed, Release};

use hashbrown::HashMap;
use quoll_os::Mutex;

use super::jit;
use crate::{Class, Method, arena};

/// What a load with an immediate offset reaches.
const MAX_ENTRIES: usize = 4096;
const FIRST_CAPACITY: usize = 32;

/// What a table has for a method until it is filled. Compiled code takes it for a [`Method`].
#[repr(C)]
pub struct Selector {
    entry: usize,
    pub method: &'static Method,
    pub index: usize,
}

pub struct Tables {
    shared: &'static [AtomicU32],
    state: Mutex<State>,
}

struct State {
    /// By the address of the method or of the class.
    indexes: HashMap<u32, usize>,
    /// The size of every class's own table.
    capacity: usize,
    tables: Vec<(&'static Class, &'static [AtomicU32])>,
}

fn new_table(size: usize) -> &'static [AtomicU32] {
    let layout = Layout::array::<AtomicU32>(size).expect("the table is small");
    // SAFETY: the memory is new, and zero.
    unsafe { core::slice::from_raw_parts(arena::allocate(layout).cast(), size) }
}

/// A thread that still reads the class's old table finds only what was right there.
fn give_copy(class: &Class, from: &[AtomicU32], size: usize) -> &'static [AtomicU32] {
    let table = new_table(size);
    table.iter().zip(from).for_each(|(to, from)| to.store(from.load(Relaxed), Relaxed));
    class.dispatch.store(arena::address(&table[0]), Release);
    table
}

impl Tables {
    pub fn new() -> Self {
        let state = State { indexes: HashMap::new(), capacity: FIRST_CAPACITY, tables: Vec::new() };
        Self { shared: new_table(MAX_ENTRIES), state: Mutex::new(state) }
    }

    pub fn shared_address(&self) -> u32 {
        arena::address(&self.shared[0])
    }

    /// The offset of the entry for `key`, unless the tables are full.
    fn offset_of(&self, key: u32, miss: impl FnOnce(usize) -> u32) -> Option<u32> {
        let mut state = self.state.lock();
        let State { indexes, capacity, tables } = &mut *state;
        let index = indexes.get(&key).copied().or_else(|| {
            let index = Some(indexes.len()).filter(|&index| index < MAX_ENTRIES)?;
            if index == *capacity {
                *capacity *= 2;
                tables.iter_mut().for_each(|(class, table)| *table = give_copy(class, table, *capacity));
            }
            let miss = miss(index);
            tables.iter().map(|entry| entry.1).chain([self.shared]).for_each(|table| table[index].store(miss, Release));
            indexes.insert(key, index);
            Some(index)
        });
        index.map(|index| 4 * index as u32)
    }

    pub fn method_offset(&self, method: &'static Method) -> Option<u32> {
        let entry = jit().cache.address(jit().stubs.bridges[1]);
        self.offset_of(method.address(), |index| arena::address(arena::keep(Selector { entry, method, index })))
    }

    pub fn type_offset(&self, class: &Class) -> Option<u32> {
        self.offset_of(class.address(), |_| 0)
    }

    pub fn set(&self, class: &'static Class, index: usize, value: u32) {
        let mut state = self.state.lock();
        if class.dispatch.load(Relaxed) == self.shared_address() {
            let table = give_copy(class, self.shared, state.capacity);
            state.tables.push((class, table));
        }
        // SAFETY: the class has a table of its own, with room for every index.
        unsafe { &*(class.dispatch.load(Relaxed) as usize as *const AtomicU32).add(index) }.store(value, Release);
    }
}

/// Compiled code asks this when the table does not say.
pub extern "C" fn is_subtype(class: &'static Class, of: &'static Class) -> u64 {
    let (tables, holds) = (&jit().dispatch, class.is_subtype_of(of));
    let index = tables.state.lock().indexes.get(&of.address()).copied();
    index.into_iter().for_each(|index| tables.set(class, index, if holds { 1 } else { 2 }));
    holds.into()
}

/// The same, where there is no table to fill.
pub extern "C" fn can_hold(class: &Class, of: &Class) -> u64 {
    class.is_subtype_of(of).into()
}
