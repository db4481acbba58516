//! Loader constraints. The verifier compares types by name, so two loaders whose code shares a field or a method must
//! mean the same class by each name in its signature. Nothing is loaded to find out: the promise is kept, and checked
//! whenever one of them comes to have a class of that name.
//!
//! The boot loader is never refused a class, and takes no lock here. What it would load is known from its files.

use alloc::vec::Vec;
use core::ptr;

use hashbrown::HashMap;
use quoll_os::Mutex;
use smallvec::{SmallVec, smallvec};

use crate::names::Pretty;
use crate::{Class, Field, Loader, Method, Result, Thread, errors, runtime};

/// No other loader may have a class of its own under a name of the boot loader's that starts so. That covers the
/// classes that instructions imply, and most names that would otherwise need a constraint.
const RESERVED: &[u8] = b"Ljava/";

/// What a name must stand for.
#[derive(Clone, Copy, PartialEq)]
enum Binding {
    Unknown,
    /// The boot loader's class, which it may not have loaded yet.
    Boot,
    Class(&'static Class),
    /// Nothing, for ever: verified code takes all values of the type to be null.
    Absent,
}

impl Binding {
    fn of(class: &'static Class) -> Self {
        // Classes that the runtime generates for the boot loader are in none of its files.
        if class.loader.is_boot() && class.source.is_some() { Self::Boot } else { Self::Class(class) }
    }

    /// What satisfies both, if anything does.
    fn meet(self, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Unknown, only) | (only, Self::Unknown) => Some(only),
            _ => (self == other).then_some(self),
        }
    }
}

/// Loaders that agree on a name.
struct Group {
    loaders: SmallVec<[&'static Loader; 2]>,
    binding: Binding,
}

/// The groups for each name. A loader is in at most one of them.
static GROUPS: Mutex<Option<HashMap<&'static [u8], Vec<Group>>>> = Mutex::new(None);

fn position(groups: &[Group], loader: &Loader) -> Option<usize> {
    groups.iter().position(|group| group.loaders.iter().any(|&member| ptr::eq(member, loader)))
}

fn is_boots(name: &[u8]) -> bool {
    let boot = runtime::boot_loader();
    let mut files = boot.path.get().into_iter().flatten().filter_map(|pool| pool.file);
    files.any(|file| file.find_class(name).is_some())
}

fn is_reserved(name: &[u8]) -> bool {
    name.starts_with(RESERVED) && is_boots(name)
}

/// What the name is bound to for a loader that is in no group.
fn own_binding(loader: &Loader, name: &[u8]) -> Binding {
    match loader.loaded(name) {
        Some(class) => Binding::of(class),
        None if is_reserved(name) || loader.is_boot() && is_boots(name) => Binding::Boot,
        None => Binding::Unknown,
    }
}

/// Makes `loaders` agree on the name, and on `binding` for it. If they cannot, it changes nothing.
fn unite(groups: &mut Vec<Group>, name: &[u8], loaders: &[&'static Loader], binding: Binding) -> Option<()> {
    let binding = loaders.iter().try_fold(binding, |binding, loader| {
        binding.meet(position(groups, loader).map_or_else(|| own_binding(loader, name), |index| groups[index].binding))
    })?;
    let mut united = Group { loaders: smallvec![], binding };
    for &loader in loaders {
        // Loaders that are bound to the boot loader's class need not be in one group to agree.
        if loader.is_boot() && binding == Binding::Boot || united.loaders.iter().any(|&member| ptr::eq(member, loader))
        {
            continue;
        }
        match position(groups, loader) {
            Some(index) => united.loaders.extend(groups.swap_remove(index).loaders),
            None => united.loaders.push(loader),
        }
    }
    groups.push(united);
    Some(())
}

fn constrain(name: &'static [u8], loaders: &[&'static Loader], binding: Binding) -> bool {
    unite(GROUPS.lock().get_or_insert_default().entry(name).or_default(), name, loaders, binding).is_some()
}

/// Rules out that the loader ever has a class of this name. It fails if the name already means something to it.
pub(crate) fn forbid(loader: &'static Loader, name: &'static [u8]) -> bool {
    constrain(name, &[loader], Binding::Absent)
}

/// Rules out that the loader has any other class under the name of `class`, unless the name means something to it
/// already.
pub(crate) fn promise(loader: &'static Loader, class: &'static Class) {
    constrain(class.descriptor, &[loader], Binding::Class(class));
}

/// The only class that the loader may have under this name, if that is known and is not the boot loader's.
pub(crate) fn promised(loader: &Loader, name: &[u8]) -> Option<&'static Class> {
    if let Binding::Class(class) = group_binding(loader, name)? { Some(class) } else { None }
}

fn group_binding(loader: &Loader, name: &[u8]) -> Option<Binding> {
    let all = GROUPS.lock();
    let groups = all.as_ref()?.get(name)?;
    Some(groups[position(groups, loader)?].binding)
}

/// The class that objects of this name have in the loader's code, even if the loader itself cannot load it.
pub(crate) fn meaning(thread: &Thread, loader: &'static Loader, name: &[u8]) -> Result<Option<&'static Class>> {
    if let Some(class) = loader.loaded(name) {
        return Ok(Some(class));
    }
    match group_binding(loader, name).unwrap_or_else(|| own_binding(loader, name)) {
        Binding::Unknown => loader.load_component(thread, name).map(Some),
        Binding::Boot => runtime::boot_loader().load_by_name(thread, name).map(Some),
        Binding::Class(class) => Ok(Some(class)),
        Binding::Absent => Ok(None),
    }
}

impl Loader {
    /// Makes `class` its class of that name, if its constraints allow, unless it has one. Returns the one that it has.
    pub fn admit(&'static self, thread: &Thread, class: &'static Class) -> Result<&'static Class> {
        if self.is_boot() || class.is_array() || class.is_primitive() {
            return Ok(self.record(class));
        }
        let (name, binding) = (class.descriptor, Binding::of(class));
        if binding != Binding::Boot && is_reserved(name) {
            return Err(throw!(thread, errors::LINKAGE, "Class {class} may not replace that of the boot class loader"));
        }
        let mut all = GROUPS.lock();
        let groups = all.as_mut().and_then(|all| all.get_mut(name));
        let group = groups.and_then(|groups| position(groups, self).map(|index| &mut groups[index]));
        if let Some(group) = group.filter(|_| self.loaded(name).is_none()) {
            let (before, after) = (group.binding, group.binding.meet(binding));
            group.binding = after.unwrap_or(before);
            if after.is_none() {
                drop(all);
                return Err(match before {
                    Binding::Absent => {
                        throw!(
                            thread,
                            errors::NO_CLASS_DEF_FOUND,
                            "Class {class} was missing when its users were verified"
                        )
                    }
                    _ => {
                        throw!(thread, errors::LINKAGE, "Loader constraint violated: another class {class} is expected")
                    }
                });
            }
        }
        Ok(self.record(class))
    }

    /// Requires that it and `other` agree on each of the types, which belong to `member`.
    fn agree(
        &'static self,
        thread: &Thread,
        other: &'static Loader,
        types: impl Iterator<Item = &'static [u8]>,
        member: &dyn core::fmt::Display,
    ) -> Result<()> {
        let has_boot = self.is_boot() || other.is_boot();
        for descriptor in types {
            let name = &descriptor[descriptor.iter().take_while(|&&byte| byte == b'[').count()..];
            // The boot class path names no class under the reserved prefix that it lacks.
            let is_settled = name.len() == 1 || has_boot && name.starts_with(RESERVED);
            if !is_settled && !constrain(name, &[self, other], Binding::Unknown) {
                let name = Pretty(name);
                return Err(throw!(
                    thread,
                    errors::LINKAGE,
                    "Loader constraint violated: two loaders have different classes for {name} in '{member}'"
                ));
            }
        }
        Ok(())
    }

    /// Its code is to call, override or implement `method`.
    #[inline]
    pub fn share_method(&'static self, thread: &Thread, method: &Method) -> Result<()> {
        let (owner, signature) = (method.class().loader, method.signature);
        if ptr::eq(self, owner) {
            return Ok(());
        }
        self.agree(thread, owner, signature.parameter_descriptors().chain([signature.return_descriptor()]), method)
    }

    /// Its code is to use `field`.
    #[inline]
    pub fn share_field(&'static self, thread: &Thread, field: &Field) -> Result<()> {
        let owner = field.class().loader;
        if ptr::eq(self, owner) { Ok(()) } else { self.agree(thread, owner, [field.descriptor].into_iter(), field) }
    }
}
