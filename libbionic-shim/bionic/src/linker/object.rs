//! A loaded program or library.

use alloc::ffi::CString;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use core::ffi::CStr;
use core::mem::transmute;

use linux_raw_sys::elf_uapi as elf;

use super::Result;
use super::dynamic::{DF_1_GLOBAL, DF_1_NODELETE, Dynamic, tag};
use super::image::Image;
use super::symbols::{Symbols, Wanted};
use super::tls::Module;
use crate::libc::exit::Destructor;
use crate::musl::{self, Text};
use crate::{export, start};

const STT_GNU_IFUNC: u32 = 10;

/// Where an object's symbols come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// The program, which the kernel mapped.
    Program,
    /// A file, by device and inode.
    File(u64, u64),
    /// The shim's exports whose names start like this.
    Shim(&'static str),
}

pub struct Object {
    pub path: CString,
    pub source: Source,
    pub image: Image,
    pub dynamic: Dynamic,
    pub symbols: Symbols,
    pub tls: Cell<Option<&'static Module>>,
    pub needed: RefCell<Vec<Rc<Object>>>,
    /// How many `dlopen`s no `dlclose` has matched.
    pub opens: Cell<usize>,
    /// It is never unloaded.
    pub is_pinned: Cell<bool>,
    /// Its symbols come before those of any library that is loaded later.
    pub interposes: Cell<bool>,
    /// Its symbols can be found by objects that do not need it.
    pub is_global: Cell<bool>,
    is_constructed: Cell<bool>,
}

#[derive(Clone, Copy)]
pub enum Definition {
    Address(usize),
    /// A function that chooses the address.
    Indirect(usize),
    ThreadLocal(&'static Module, usize),
}

impl Object {
    pub fn new(path: CString, source: Source, image: Image) -> Result<Self> {
        let is_shim = matches!(source, Source::Shim(_));
        let dynamic = if is_shim { Dynamic::default() } else { Dynamic::read(&image)? };
        Ok(Self {
            path,
            source,
            symbols: if is_shim { Symbols::default() } else { Symbols::read(&image, &dynamic)? },
            tls: Cell::default(),
            needed: RefCell::default(),
            opens: Cell::default(),
            is_pinned: (is_shim || dynamic.has_flag(DF_1_NODELETE)).into(),
            interposes: dynamic.has_flag(DF_1_GLOBAL).into(),
            is_global: Cell::default(),
            is_constructed: Cell::default(),
            image,
            dynamic,
        })
    }

    /// The shim has one version of each symbol, which stands for any that is asked for.
    pub fn find(&self, wanted: &Wanted) -> Option<Definition> {
        match self.source {
            Source::Shim("") => export::find(wanted.name).map(Definition::Address),
            Source::Shim(prefix) => export::find(&[prefix.as_bytes(), wanted.name].concat()).map(Definition::Address),
            _ => self.definition(self.symbols.find(&self.dynamic, wanted)?),
        }
    }

    pub fn definition(&self, symbol: &elf::Elf64_Sym) -> Option<Definition> {
        Some(match u32::from(symbol.st_info & 0xf) {
            elf::STT_TLS => Definition::ThreadLocal(self.tls.get()?, symbol.st_value as usize),
            STT_GNU_IFUNC => Definition::Indirect(self.image.address(symbol.st_value)),
            _ if u32::from(symbol.st_shndx) == elf::SHN_ABS => Definition::Address(symbol.st_value as usize),
            _ => Definition::Address(self.image.address(symbol.st_value)),
        })
    }

    /// The exported symbol that holds an address. The shim's have no sizes, so only their starts are known.
    pub fn symbol_at(&self, address: usize) -> Option<(&'static CStr, usize)> {
        if matches!(self.source, Source::Shim(_)) {
            return export::all().find(|export| export.1 == address);
        }
        self.symbols.exported().find_map(|symbol| match self.definition(symbol)? {
            Definition::Address(start) if address.wrapping_sub(start) < symbol.st_size as usize => {
                Some((self.dynamic.string(symbol.st_name.into()), start))
            }
            _ => None,
        })
    }

    /// The functions in an array. Some toolchains mark its ends with 0 and -1.
    fn functions(&self, array: u32, size: u32) -> impl DoubleEndedIterator<Item = usize> {
        let addresses = self.dynamic.table::<usize>(&self.image, array, size).unwrap_or_default();
        addresses.iter().copied().filter(|address| ![0, usize::MAX].contains(address))
    }

    fn function(&self, tag: u32) -> Option<usize> {
        self.dynamic.value(tag).map(|address| self.image.address(address))
    }

    /// Runs its constructors, after those of all that it needs, and adds each object to `order` as it does.
    pub fn construct(self: &Rc<Self>, order: &RefCell<Vec<Rc<Self>>>) {
        if self.is_constructed.replace(true) {
            return;
        }
        let call = |address| {
            type Constructor = extern "C" fn(i32, *const Option<Text>, *const Option<Text>);
            let (count, words, environment) = start::arguments();
            // SAFETY: the object says that this is a constructor.
            (unsafe { transmute::<usize, Constructor>(address) })(count, words, environment);
        };
        if self.source == Source::Program {
            self.functions(tag::DT_PREINIT_ARRAY, tag::DT_PREINIT_ARRAYSZ).for_each(call);
        }
        self.needed.borrow().iter().for_each(|needed| needed.construct(order));
        order.borrow_mut().push(self.clone());
        self.function(tag::DT_INIT)
            .into_iter()
            .chain(self.functions(tag::DT_INIT_ARRAY, tag::DT_INIT_ARRAYSZ))
            .for_each(call);
    }

    pub fn destruct(&self) {
        let functions =
            self.functions(tag::DT_FINI_ARRAY, tag::DT_FINI_ARRAYSZ).rev().chain(self.function(tag::DT_FINI));
        // SAFETY: the object says that these are destructors.
        functions.for_each(|address| unsafe { Destructor::plain(address) }.run());
    }
}

/// Calls the resolver of an indirect function, as AArch64's System V ABI says.
///
/// # Safety
/// It must be one, in an object that is relocated.
pub unsafe fn resolve_indirect(resolver: usize) -> usize {
    use linux_raw_sys::auxvec::{AT_HWCAP, AT_HWCAP2};
    const HAS_SECOND_ARGUMENT: usize = 1 << 62;
    let features = [24, musl::getauxval(AT_HWCAP as usize), musl::getauxval(AT_HWCAP2 as usize)];
    transmute::<usize, extern "C" fn(usize, &[usize; 3]) -> usize>(resolver)(
        features[1] | HAS_SECOND_ARGUMENT,
        &features,
    )
}
