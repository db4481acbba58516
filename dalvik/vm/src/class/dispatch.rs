//! Chooses the method that a virtual or an interface call runs.
//!
//! A virtual table holds only methods that classes declare. What a class does for an interface's method, which may be a
//! default or an error, is worked out at the first call.

use alloc::vec::Vec;

use quoll_dex::access;

use super::Definition;
use crate::names::{Pretty, Text};
use crate::{Class, LowCell, Method, Result, Signature, Thread, arena, errors};

/// Each class copies these from its supertypes, so without a limit a file could ask for the square of its size.
const MAX_VIRTUAL_METHODS: usize = 65_535;
const MAX_INTERFACES: usize = 1024;
/// How much of the end of a method's name chooses its chain.
const HASHED_BYTES: usize = 6;

#[repr(C)]
pub struct Interface {
    pub class: &'static Class,
    /// What runs for each of its virtual methods, by their slots, once that is known.
    pub methods: &'static [LowCell<Method>],
}

/// Gives each virtual method its slot, and returns the addresses for the table.
pub(super) fn make_vtable(thread: &Thread, class: &Definition, methods: &mut [Method]) -> Result<Vec<u32>> {
    let mut vtable = class.superclass.map_or(Vec::new(), |above| above.vtable_addresses().to_vec());
    let virtuals = methods.iter_mut().filter(|method| method.is_virtual());
    if class.access_flags & access::INTERFACE != 0 {
        virtuals.zip(0..).for_each(|(method, slot)| method.slot = slot);
        return Ok(vtable);
    }
    let inherited: Vec<_> = class.superclass.into_iter().flat_map(Class::vtable).collect();
    // The inherited slots are chained by their names, so that a class takes time in proportion to its methods.
    let buckets = inherited.len().next_power_of_two();
    let bucket = |name: &[u8]| {
        name.iter().rev().take(HASHED_BYTES).fold(name.len(), |hash, &byte| 31 * hash + usize::from(byte))
            & (buckets - 1)
    };
    let (mut first, mut next) = (alloc::vec![None; buckets], alloc::vec![None; inherited.len()]);
    for (slot, above) in inherited.iter().enumerate().rev() {
        next[slot] = first[bucket(above.name)].replace(slot as u32);
    }
    for method in virtuals {
        for slot in core::iter::successors(first[bucket(method.name)], |&slot| next[slot as usize]) {
            let (slot, above) = (slot as usize, inherited[slot as usize]);
            if !above.matches(method.name, method.signature) {
                continue;
            }
            if !above.has(access::PUBLIC | access::PROTECTED) && !class.is_in_package_of(above.class()) {
                continue;
            }
            if above.has(access::FINAL) {
                let (name, owner) = (Pretty(class.descriptor), above.class());
                let text = Text(method.name);
                return Err(throw!(
                    thread,
                    errors::LINKAGE,
                    "Method {name}.{text} overrides final method in class {owner}"
                ));
            }
            class.loader.share_method(thread, above)?;
            crate::jit::method_is_overridden(above);
            method.slot = slot as u32;
            vtable[slot] = method.address();
        }
        if method.slot == u32::MAX {
            method.slot = vtable.len() as u32;
            vtable.push(method.address());
        }
    }
    check_limit(thread, class, vtable.len(), MAX_VIRTUAL_METHODS, "virtual methods")?;
    Ok(vtable)
}

fn check_limit(thread: &Thread, class: &Definition, count: usize, limit: usize, what: &str) -> Result<()> {
    match count <= limit {
        true => Ok(()),
        false => Err(throw!(thread, errors::LINKAGE, "{} has more than {limit} {what}", Pretty(class.descriptor))),
    }
}

pub(super) fn make_interfaces(thread: &Thread, class: &Definition) -> Result<&'static [Interface]> {
    let mut all: Vec<_> = class.superclass.into_iter().flat_map(Class::all_interfaces).collect();
    if !class.interfaces.is_empty() {
        let mut known: hashbrown::HashSet<_> = all.iter().map(|class| class.address()).collect();
        let named = class.interfaces.iter().flat_map(|&direct| direct.all_interfaces().chain([direct]));
        all.extend(named.filter(|other| known.insert(other.address())).take(MAX_INTERFACES + 1));
    }
    check_limit(thread, class, all.len(), MAX_INTERFACES, "interfaces")?;
    let has_instances = class.access_flags & (access::INTERFACE | access::ABSTRACT) == 0;
    let slots = |class: &Class| class.methods.last().map_or(0, |last| last.slot.wrapping_add(1) as usize);
    let table = |class| Interface { class, methods: arena::empty_cells(if has_instances { slots(class) } else { 0 }) };
    Ok(arena::keep_all(all.into_iter().map(table).collect()))
}

impl Class {
    #[inline(always)]
    pub fn vtable_addresses(&self) -> &'static [u32] {
        let start = (self.address() as usize + Self::VTABLE_OFFSET) as *const u32;
        // SAFETY: `build` put that many after the class.
        unsafe { core::slice::from_raw_parts(start, self.vtable_length as usize) }
    }

    pub fn vtable(&self) -> impl DoubleEndedIterator<Item = &'static Method> + use<> {
        // SAFETY: the table holds the addresses of methods.
        self.vtable_addresses().iter().map(|&address| unsafe { Method::from_address(address) })
    }

    pub fn all_interfaces(&self) -> impl DoubleEndedIterator<Item = &'static Class> + Clone + use<> {
        self.interfaces.iter().map(|interface| interface.class)
    }

    /// What a call of `method` runs on an instance of this class.
    #[inline]
    pub fn select(&'static self, thread: &Thread, method: &'static Method) -> Result<&'static Method> {
        let owner = method.class();
        if !method.is_virtual() {
            return Ok(method);
        }
        if !owner.is_interface() {
            // SAFETY: the table holds the addresses of methods.
            return Ok(unsafe { Method::from_address(self.vtable_addresses()[method.slot as usize]) });
        }
        let Some(interface) = self.interfaces.iter().find(|interface| interface.class == owner) else {
            let error = errors::INCOMPATIBLE_CLASS_CHANGE;
            return Err(throw!(
                thread,
                error,
                "Class '{self}' does not implement interface '{owner}' in call to '{method}'"
            ));
        };
        let cell = interface.methods.get(method.slot as usize);
        match cell.and_then(LowCell::get) {
            Some(known) => Ok(known),
            None => {
                self.implementation(thread, method).inspect(|found| cell.into_iter().for_each(|cell| cell.set(found)))
            }
        }
    }

    /// What this class or interface has, or inherits, for the interface's `method`. It can be abstract.
    #[inline(never)]
    pub fn implementation(&'static self, thread: &Thread, method: &'static Method) -> Result<&'static Method> {
        let found = self.find_implementation(thread, method)?;
        found.class().loader.share_method(thread, method)?;
        Ok(found)
    }

    fn find_implementation(&'static self, thread: &Thread, method: &'static Method) -> Result<&'static Method> {
        let is_it = |other: &&Method| other.is_virtual() && other.matches(method.name, method.signature);
        let own = if self.is_interface() { self.methods.iter().find(is_it) } else { self.vtable().rev().find(is_it) };
        match own {
            Some(own) if own.has(access::PUBLIC) || self.is_interface() => Ok(own),
            Some(own) => Err(throw!(
                thread,
                errors::ILLEGAL_ACCESS_ERROR,
                "Method '{own}' implementing interface method '{method}' is not public"
            )),
            None => {
                let candidates = self.most_specific(method.name, method.signature);
                let mut defaults = candidates.iter().copied().filter(|method| !method.has(access::ABSTRACT));
                match (defaults.next(), defaults.next()) {
                    (Some(first), Some(second)) => Err(throw!(
                        thread,
                        errors::INCOMPATIBLE_CLASS_CHANGE,
                        "Conflicting default method implementations {first} and {second}"
                    )),
                    (default, _) => Ok(default.or(candidates.first().copied()).unwrap_or(method)),
                }
            }
        }
    }

    /// The methods of its interfaces with this name and signature that no other of them overrides.
    pub(super) fn most_specific(&self, name: &[u8], signature: Signature) -> Vec<&'static Method> {
        let declared = self.all_interfaces().flat_map(|interface| interface.methods);
        let all: Vec<_> = declared.filter(|method| method.matches(name, signature) && method.is_virtual()).collect();
        let overrides = |one: &Method, other: &Method| one != other && one.class().is_subtype_of(other.class());
        all.iter().copied().filter(|method| !all.iter().any(|other| overrides(other, method))).collect()
    }
}
