//! Applies an object's relocations. All are bound at once, as on Android, so a missing symbol is found at the start.

use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};
use core::ops::Range;

use linux_raw_sys::elf_uapi::{self as elf, Elf64_Rela};

use super::dynamic::tag;
use super::object::{self, Definition, Object};
use super::symbols::{Wanted, binding};
use super::{Result, packed};
use crate::system::Shown;

const NONE: u32 = 0;
const ABS64: u32 = 257;
const GLOB_DAT: u32 = 1025;
const JUMP_SLOT: u32 = 1026;
const RELATIVE: u32 = 1027;
const TLS_DTPMOD: u32 = 1028;
const TLS_DTPREL: u32 = 1029;
const TLS_TPREL: u32 = 1030;
const TLSDESC: u32 = 1031;
const IRELATIVE: u32 = 1032;

/// A relocation that waits until its resolver can run.
pub struct Indirect {
    place: *mut usize,
    resolver: usize,
    addend: usize,
}

impl Indirect {
    /// # Safety
    /// Every new object must be relocated, and none sealed.
    pub unsafe fn apply(self) {
        self.place.write_unaligned(object::resolve_indirect(self.resolver).wrapping_add(self.addend));
    }
}

struct Relocator<'a> {
    object: &'a Rc<Object>,
    scope: &'a [Rc<Object>],
    writable: Vec<Range<usize>>,
    indirect: &'a mut Vec<Indirect>,
    missing: Vec<String>,
}

/// `scope` is where symbols are looked for, in order.
pub fn relocate(object: &Rc<Object>, scope: &[Rc<Object>], indirect: &mut Vec<Indirect>) -> Result<()> {
    let Object { image, dynamic, .. } = &**object;
    let scope = &[dynamic.value(tag::DT_SYMBOLIC).map_or(vec![], |_| vec![object.clone()]), scope.into()].concat();
    let mut relocator = Relocator { object, scope, writable: image.writable(), indirect, missing: Vec::new() };
    for (table, size) in [(tag::DT_RELR, tag::DT_RELRSZ), (tag::DT_ANDROID_RELR, tag::DT_ANDROID_RELRSZ)] {
        for address in packed::relative(dynamic.table(image, table, size)?) {
            let place = relocator.place::<usize>(address)?;
            // SAFETY: the place is in a writable segment of an object that nothing uses yet.
            unsafe { place.write_unaligned(place.read_unaligned().wrapping_add(image.bias)) };
        }
    }
    packed::each_android(dynamic.table(image, tag::DT_ANDROID_RELA, tag::DT_ANDROID_RELASZ)?, |one| {
        relocator.apply(one)
    })?;
    for (table, size) in [(tag::DT_RELA, tag::DT_RELASZ), (tag::DT_JMPREL, tag::DT_PLTRELSZ)] {
        dynamic.table(image, table, size)?.iter().try_for_each(|one| relocator.apply(one))?;
    }
    relocator.missing.sort();
    relocator.missing.dedup();
    match &relocator.missing[..] {
        [] => Ok(()),
        [name] => Err(format!("no library has the symbol {name}")),
        names => Err(format!("no library has the symbols {}", names.join(", "))),
    }
}

impl Relocator<'_> {
    fn place<T>(&self, in_file: u64) -> Result<*mut T> {
        let (start, end) = (in_file as usize, (in_file as usize).saturating_add(size_of::<T>()));
        match self.writable.iter().any(|segment| segment.start <= start && end <= segment.end) {
            true => Ok(self.object.image.address(in_file) as *mut T),
            false => Err("it relocates a read-only segment; build it with -fPIC".into()),
        }
    }

    fn write<T>(&self, relocation: &Elf64_Rela, value: T) -> Result<()> {
        // SAFETY: as in `relocate`.
        self.place::<T>(relocation.r_offset).map(|place| unsafe { place.write_unaligned(value) })
    }

    /// Nothing if the symbol is missing, which is noted.
    fn look_up(&mut self, index: usize) -> Result<Option<Definition>> {
        let object = self.object;
        let symbol = object.symbols.get(index).ok_or("a relocation names no symbol")?;
        if binding(symbol) == elf::STB_LOCAL {
            return Ok(object.definition(symbol));
        }
        let wanted =
            Wanted::new(object.dynamic.string(symbol.st_name.into()).to_bytes(), object.symbols.version(index));
        for other in self.scope {
            if let Some(definition) = other.find(&wanted) {
                // The object may not name it as needed, and must not outlive it.
                let mut needed = object.needed.borrow_mut();
                if !other.is_pinned.get() && ![object].into_iter().chain(&*needed).any(|own| Rc::ptr_eq(own, other)) {
                    needed.push(other.clone());
                }
                return Ok(Some(definition));
            }
        }
        if binding(symbol) == elf::STB_WEAK {
            return Ok(Some(Definition::Address(0)));
        }
        let version = wanted.version.map(|version| format!("@{}", Shown(version))).unwrap_or_default();
        self.missing.push(format!("{}{version}", Shown(wanted.name)));
        Ok(None)
    }

    fn apply(&mut self, relocation: &Elf64_Rela) -> Result<()> {
        let (kind, index) = (relocation.r_info as u32, (relocation.r_info >> 32) as usize);
        let mut addend = relocation.r_addend as usize;
        let definition = match kind {
            NONE => return Ok(()),
            RELATIVE => return self.write(relocation, self.object.image.address(addend as u64)),
            IRELATIVE => Definition::Indirect(self.object.image.address(core::mem::take(&mut addend) as u64)),
            TLS_DTPMOD..=TLSDESC if index == 0 => {
                Definition::ThreadLocal(self.object.tls.get().ok_or("it has no PT_TLS")?, 0)
            }
            _ => match self.look_up(index)? {
                Some(definition) => definition,
                None => return Ok(()),
            },
        };
        match (kind, definition) {
            (ABS64 | GLOB_DAT | JUMP_SLOT, Definition::Address(address)) => {
                self.write(relocation, address.wrapping_add(addend))
            }
            (ABS64 | GLOB_DAT | JUMP_SLOT | IRELATIVE, Definition::Indirect(resolver)) => {
                self.indirect.push(Indirect { place: self.place(relocation.r_offset)?, resolver, addend });
                Ok(())
            }
            (TLS_DTPMOD, Definition::ThreadLocal(module, _)) => self.write(relocation, module),
            (TLS_DTPREL, Definition::ThreadLocal(_, offset)) => self.write(relocation, offset.wrapping_add(addend)),
            (TLS_TPREL, Definition::ThreadLocal(module, offset)) => {
                let start = module.fixed_offset().ok_or("dlopen cannot load initial-exec thread-local storage")?;
                self.write(relocation, start.wrapping_add(offset).wrapping_add(addend))
            }
            (TLSDESC, Definition::ThreadLocal(module, offset)) => {
                self.write(relocation, module.descriptor(offset.wrapping_add(addend)))
            }
            _ => Err(format!("it has a relocation of type {kind} that cannot be applied")),
        }
    }
}
